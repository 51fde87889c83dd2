//! A call through two of sipx-sip's transaction layers.
//!
//! This is less work than sansip's endpoints do. There are no dialogs, no offer/answer state, no
//! transport rules and no optional headers; identifiers come from a counter; and a timer that
//! would be cancelled before time moves is never armed.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use bytes::Bytes;
use sipx_sip::build::{RequestBuilder, ResponseBuilder};
use sipx_sip::message::{Message, Method, Request, Response, StatusCode};
use sipx_sip::name::HeaderName::{CallId, Contact, ContentType, From, To, Via};
use sipx_sip::parser::{Limits, parse_datagram};
use sipx_sip::transaction::Reliability::Unreliable;
use sipx_sip::transaction::{Dispatch, Output, Timer, Timers};
use sipx_sip::transaction::{TransactionKey, TransactionLayer, TuEvent};
use sipx_sip::uri::Uri;

/// As in sansip's job, so each call also pays for the timers of the call 32 s before it.
const GAP: Duration = Duration::from_millis(200);
/// Two for each call of the last 32 s.
const MOST_TRANSACTIONS: usize = 2 * 160;

const BOB: &str = "<sip:bob@192.0.2.201>";
const SDP: &str = "application/sdp";

pub struct Pair {
    caller: End,
    callee: End,
    target: Uri,
    offer: Bytes,
    answer: Bytes,
    calls: u64,
}

impl Pair {
    pub fn new(offer: Bytes, answer: Bytes) -> Result<Self> {
        let target = Uri::parse("sip:bob@192.0.2.201".into())?;
        Ok(Self { caller: End::new(), callee: End::new(), target, offer, answer, calls: 0 })
    }

    pub fn call(&mut self) -> Result<()> {
        self.calls += 1;
        let Self { caller, callee, target, offer, answer, calls } = self;
        let id = format!("{calls:016x}");
        let unique = |before: &str| Bytes::from([before, &id].concat());
        let from = unique("\"Alice Smith\" <sip:alice@atlanta.example.com>;tag=");
        let (tagged, call_id) = (unique("<sip:bob@192.0.2.201>;tag="), unique("call-"));
        let request = |method: Method, cseq, to: Bytes, via| {
            RequestBuilder::new(method.clone(), target.clone())
                .header(Via, unique(via))?
                .max_forwards(70)
                .header(From, from.clone())?
                .header(To, to)?
                .header(CallId, call_id.clone())?
                .cseq(cseq, &method)
        };

        let via = "SIP/2.0/UDP 192.0.2.101:5060;rport;branch=z9hG4bKi";
        let invite = request(Method::Invite, 1, BOB.into(), via)?
            .header(Contact, "<sip:alice@192.0.2.101:5060>")?
            .header(ContentType, SDP)?;
        caller.request(invite.body(offer.clone()).build())?;
        let (key, invite) = callee.take_request(caller)?;
        ensure!(invite.body() == offer, "the offer changed on its way");

        let in_dialog = |status, reason| -> Result<_> {
            let response = response_to(&invite, status, reason)?.set_header(&To, tagged.clone())?;
            Ok(response.header(Contact, "<sip:bob@192.0.2.201:5060>")?)
        };
        callee.respond(&key, in_dialog(180, "Ringing")?.build());
        caller.take_response(callee, 180)?;
        let ok = in_dialog(200, "OK")?.header(ContentType, SDP)?;
        callee.respond(&key, ok.body(answer.clone()).build());
        ensure!(caller.take_response(callee, 200)?.body() == answer, "the answer changed");

        // RFC 3261 §13.2.2.4: the ACK of a 2xx has no transaction.
        let via = "SIP/2.0/UDP 192.0.2.101:5060;rport;branch=z9hG4bKa";
        request(Method::Ack, 1, tagged.clone(), via)?.build().write_to(&mut caller.sent);
        callee.take_ack(caller)?;

        let via = "SIP/2.0/UDP 192.0.2.101:5060;rport;branch=z9hG4bKb";
        caller.request(request(Method::Bye, 2, tagged.clone(), via)?.build())?;
        let (key, bye) = callee.take_request(caller)?;
        callee.respond(&key, response_to(&bye, 200, "OK")?.build());
        caller.take_response(callee, 200)?;

        caller.advance()?;
        callee.advance()
    }
}

fn response_to(request: &Request, status: u16, reason: &'static str) -> Result<ResponseBuilder> {
    let status = StatusCode::new(status).context("no such status")?;
    Ok(ResponseBuilder::to_request(request, status, reason)?)
}

/// A transaction layer, with the least of a driver.
struct End {
    layer: TransactionLayer,
    /// The datagram on its way to the other end.
    sent: Vec<u8>,
    now: Duration,
    /// One queue for each duration, so each is in the order of its deadlines.
    timers: BTreeMap<Duration, VecDeque<(Duration, TransactionKey, Timer)>>,
}

impl End {
    fn new() -> Self {
        let layer = TransactionLayer::new(Timers::default());
        Self { layer, sent: Vec::new(), now: Duration::ZERO, timers: BTreeMap::new() }
    }

    fn request(&mut self, request: Request) -> Result<()> {
        let (key, outputs) = self.layer.send_request(request, Unreliable).context("not sent")?;
        self.perform(&key, outputs);
        Ok(())
    }

    fn respond(&mut self, key: &TransactionKey, response: Response) {
        let outputs = self.layer.send_response(key, response);
        self.perform(key, outputs);
    }

    fn take_request(&mut self, peer: &mut Self) -> Result<(TransactionKey, Box<Request>)> {
        if let Dispatch::Created { key, outputs } = self.receive(peer)?
            && let Some(TuEvent::Request(request)) = self.perform(&key, outputs)
        {
            return Ok((key, request));
        }
        bail!("a request did not arrive")
    }

    fn take_response(&mut self, peer: &mut Self, status: u16) -> Result<Box<Response>> {
        if let Dispatch::Matched { key, outputs } = self.receive(peer)?
            && let Some(TuEvent::Response(response)) = self.perform(&key, outputs)
            && response.status.code() == status
        {
            return Ok(response);
        }
        bail!("a {status} did not arrive")
    }

    fn take_ack(&mut self, peer: &mut Self) -> Result<()> {
        if let Dispatch::Unmatched(message) = self.receive(peer)?
            && let Message::Request(Request { method: Method::Ack, .. }) = *message
        {
            return Ok(());
        }
        bail!("the ACK did not arrive")
    }

    fn receive(&mut self, peer: &mut Self) -> Result<Dispatch> {
        let message = parse_datagram(Bytes::copy_from_slice(&peer.sent), &Limits::datagram())?;
        peer.sent.clear();
        Ok(self.layer.receive(message, Unreliable))
    }

    fn perform(&mut self, key: &TransactionKey, outputs: Vec<Output>) -> Option<TuEvent> {
        let mut event = None;
        for output in outputs {
            match output {
                Output::Send(message) => message.write_to(&mut self.sent),
                Output::ToTu(new) => event = Some(*new),
                Output::SetTimer {
                    timer: timer @ (Timer::J | Timer::K | Timer::L | Timer::M),
                    after,
                } => {
                    let queue = self.timers.entry(after).or_default();
                    queue.push_back((self.now + after, key.clone(), timer));
                }
                _ => {}
            }
        }
        event
    }

    fn advance(&mut self) -> Result<()> {
        self.now += GAP;
        for queue in self.timers.values_mut() {
            while queue.front().is_some_and(|(deadline, ..)| *deadline <= self.now)
                && let Some((_, key, timer)) = queue.pop_front()
            {
                self.layer.on_timer(&key, timer);
            }
        }
        let (clients, servers) = self.layer.len();
        ensure!(clients + servers <= MOST_TRANSACTIONS, "transactions outlive their timers");
        Ok(())
    }
}
