//! One call between two ends in memory, on the lower crates alone: transport, transactions and a
//! dialog. It prints each start line.
//!
//! Over a network, add the timers: each layer has a deadline, and a request that `Clients::expire`
//! gives goes to `InviteUsage::time_out`. A server also needs a call for each INVITE, and the checks
//! of RFC 3261 §8.2 for all other requests. `sansip-endpoint` has all that.

use std::error::Error;

use sansip_dialog::{Config, InviteUsage, Notice, Output};
use sansip_message::{Message, Method, Status, Uri};
use sansip_time::{Instant, Timing};
use sansip_transaction::{Clients, Delivery, Match, Servers};
use sansip_transport::{Action, Actions, Flow, Listener, Transport, Transports};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const NOW: Instant = Instant::ZERO;
const SDP: &[u8] = b"v=0\r\no=- 1 1 IN IP4 192.0.2.9\r\ns=-\r\nc=IN IP4 192.0.2.9\r\nt=0 0\r\n\
    m=audio 4000 RTP/AVP 0\r\n";

struct End {
    config: Config,
    transports: Transports<()>,
    clients: Clients<Flow, Message<'static>>,
    servers: Servers<Flow, ()>,
    call: Option<InviteUsage>,
}

impl End {
    /// The seeds are fixed here. Real ones must be secret, and a call's must be new for each call.
    fn new(name: &str, address: &str) -> Result<Self> {
        let uri = format!("sip:{name}@{address}");
        let udp = Listener::new(Transport::Udp, address.parse()?);
        let transport = sansip_transport::Config::default().listen(udp);
        Ok(Self {
            config: Config::new(uri.parse()?, uri.parse()?)?,
            transports: Transports::new(transport, [1; 16]),
            clients: Clients::new(Timing::default(), [2; 16]),
            servers: Servers::new(Timing::default(), [3; 16]),
            call: None,
        })
    }

    /// Hands a message to its transaction, and to the call if that lets it pass.
    fn receive(&mut self, flow: Flow, message: &Message<'_>, wire: &mut Actions) -> Result<()> {
        let send = &mut |flow, bytes: &[u8]| _ = self.transports.send(NOW, flow, bytes, wire);
        let passes = match message.is_request().then(|| self.servers.receive(NOW, message, send)) {
            None => matches!(
                self.clients.receive(NOW, message, send),
                Delivery::Passed(_) | Delivery::Last(_)
            ),
            Some(Match::New(key)) => {
                self.servers.start(NOW, key, self.transports.reply_flow(flow, message.via()), ());
                true
            }
            Some(matched) => matches!(matched, Match::Ack),
        };
        match &mut self.call {
            _ if !passes => {}
            Some(call) => call.receive(NOW, message),
            None if message.method() != Method::INVITE || message.to_tag().is_some() => {}
            None => {
                let call =
                    self.call.insert(InviteUsage::incoming(NOW, &self.config, [4; 16], message)?);
                call.progress(NOW, Status::RINGING, None)?;
                call.answer(NOW, SDP)?;
            }
        }
        self.flush(wire)
    }

    /// Sends what the call has to send. The caller hangs up as soon as it is answered.
    fn flush(&mut self, wire: &mut Actions) -> Result<()> {
        let Self { transports, clients, servers, call: Some(call), .. } = self else {
            return Ok(());
        };
        while let Some(output) = call.next_output() {
            match output {
                Output::Request(request, next_hop) => {
                    let located = transports.locate(NOW, next_hop.as_uri(), false, (), wire)?;
                    let server = located.into_iter().flatten().next().ok_or("a name needs DNS")?;
                    let flow = transports.open(NOW, &server, wire)?;
                    let send = &mut |to, bytes: &[u8]| _ = transports.send(NOW, to, bytes, wire);
                    clients.send(NOW, &request, flow, request.clone(), send);
                }
                Output::Response(response) => {
                    let send = &mut |to, bytes: &[u8]| _ = transports.send(NOW, to, bytes, wire);
                    servers.send(NOW, &response, send)?;
                }
                Output::Notice(Notice::Answered(_)) => call.hang_up(NOW)?,
                Output::Notice(Notice::OfferReceived(_) | Notice::OfferWanted) => {
                    call.refuse_offer(NOW, Status::NOT_ACCEPTABLE_HERE)?;
                }
                Output::Notice(_) => {}
            }
        }
        Ok(())
    }
}

fn main() -> Result<()> {
    let mut ends = [End::new("ann", "192.0.2.1:5060")?, End::new("bob", "192.0.2.2:5060")?];
    let (target, mut wire) = (Uri::parse(b"sip:bob@192.0.2.2")?, Actions::new());
    ends[0].call = Some(InviteUsage::dial(NOW, &ends[0].config, [5; 16], target, Some(SDP))?);
    ends[0].flush(&mut wire)?;
    while !wire.is_empty() {
        for action in std::mem::take(&mut wire).drain() {
            let Action::SendDatagram { local, remote, bytes } = action else { continue };
            println!("{}", String::from_utf8_lossy(bytes).lines().next().unwrap_or_default());
            let end = &mut ends[usize::from(remote.ip().to_string() == "192.0.2.2")];
            let flow = end.transports.arrival(remote, local).ok_or("no listener")?;
            end.receive(flow, &Message::parse(bytes)?, &mut wire)?;
        }
    }
    Ok(())
}
