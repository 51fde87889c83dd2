//! Many calls on sansip's own endpoint, which a test steps through one order at a time.
//!
//! Unlike SIPp, they wait for as long as the test needs, and refuse a CSeq that is too low.

use std::collections::{BTreeMap, VecDeque};
use std::convert::Infallible;
use std::net::SocketAddr;
use std::sync::mpsc::{Receiver, channel};
use std::thread;

use sansip::blocking::{Builder, Handle};
use sansip::{Application, CallId, Change, Config, Context, EndReason, Event, Failure, Invite};
use sansip::{Listener, Reply, Status, Transport, UriBuf};

use super::{Lab, free_port};

/// Orders go out this many at a time, so that a slow machine slows the test and loses no packet.
const WINDOW: usize = 40;

/// What to do in the call with some number, which is its called user.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Order {
    Dial(SocketAddr),
    /// From now on, take RTP at this port.
    Reinvite(u16),
    HangUp,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Happening {
    /// With the RTP port in the peer's SDP.
    Negotiated(u16),
    Refused(Failure),
    Ended(EndReason),
}

pub(crate) struct Phones<'a> {
    lab: &'a Lab,
    handle: Handle<(u32, Order)>,
    news: Receiver<(u32, Happening)>,
    unread: BTreeMap<u32, VecDeque<Happening>>,
    pub(crate) address: SocketAddr,
    /// Where the latest SDP wants our RTP.
    pub(crate) peer_rtp_port: u16,
}

impl<'a> Phones<'a> {
    pub(crate) fn start(lab: &'a Lab, rtp_port: u16) -> Self {
        let address = ([127, 0, 0, 1], free_port()).into();
        let config = Config::default().listen(Listener::new(Transport::Udp, address));
        let desk = Desk { rtp_port, ..Desk::default() };
        let mut driver = Builder::new(config).bind().unwrap().start(desk);
        let (handle, (sender, news)) = (driver.handle(), channel());
        thread::spawn(move || driver.run(|happening| _ = sender.send(happening)));
        Self { lab, handle, news, unread: BTreeMap::new(), address, peer_rtp_port: 0 }
    }

    /// Carries an order out in each call, and expects it to reach `others`.
    #[track_caller]
    pub(crate) fn order(
        &mut self,
        order: Order,
        calls: impl IntoIterator<Item = u32>,
        others: &mut Self,
    ) {
        for calls in Vec::from_iter(calls).chunks(WINDOW) {
            calls.iter().for_each(|&call| self.handle.input((call, order)).unwrap());
            for &call in calls {
                self.expect(call, order, EndReason::HungUp);
                others.expect(call, order, EndReason::PeerHungUp);
            }
        }
    }

    #[track_caller]
    fn expect(&mut self, call: u32, order: Order, ending: EndReason) {
        let happening = self.lab.wait(&format!("{order:?} in call {call}"), || {
            for (call, happening) in self.news.try_iter() {
                self.unread.entry(call).or_default().push_back(happening);
            }
            self.unread.get_mut(&call)?.pop_front()
        });
        match (order, happening) {
            (Order::Dial(_) | Order::Reinvite(_), Happening::Negotiated(port)) => {
                self.peer_rtp_port = port;
            }
            (Order::HangUp, Happening::Ended(reason)) if reason == ending => {}
            _ => panic!("{order:?} in call {call} led to {happening:?}"),
        }
    }
}

impl Drop for Phones<'_> {
    fn drop(&mut self) {
        // The second does not wait for peers.
        self.handle.stop();
        self.handle.stop();
    }
}

#[derive(Default)]
struct Desk {
    rtp_port: u16,
    version: u64,
    calls: BTreeMap<u32, CallId>,
    numbers: BTreeMap<CallId, u32>,
}

impl Desk {
    fn sdp(&mut self) -> String {
        self.version += 1;
        let Self { version, rtp_port, .. } = self;
        format!(
            "v=0\r\no=- 1 {version} IN IP4 127.0.0.1\r\ns=-\r\nc=IN IP4 127.0.0.1\r\nt=0 0\r\n\
             m=audio {rtp_port} RTP/AVP 0\r\n"
        )
    }

    fn note(&mut self, number: u32, call: CallId) {
        self.calls.insert(number, call);
        self.numbers.insert(call, number);
    }
}

fn negotiated(sdp: &[u8]) -> Happening {
    let media = str::from_utf8(sdp).unwrap().split_once("m=audio ").unwrap().1;
    Happening::Negotiated(media.split_once(' ').unwrap().0.parse().unwrap())
}

impl Application for Desk {
    type Timer = Infallible;
    type Output = (u32, Happening);
    type Input = (u32, Order);

    fn event(&mut self, event: Event, cx: &mut Context<'_, Self>) {
        let (call, happening) = match event {
            Event::Incoming { call, invite, .. } => {
                self.note(
                    invite.uri().unwrap().user().unwrap().to_string_lossy().parse().unwrap(),
                    call,
                );
                cx.answer(call, self.sdp()).unwrap();
                (call, negotiated(invite.session_description().unwrap()))
            }
            Event::OfferReceived { call, offer, description, .. } => {
                cx.accept_offer(offer, Reply::new(Status::OK).sdp(self.sdp())).unwrap();
                (call, negotiated(description.as_bytes()))
            }
            Event::AnswerReceived { call, description, .. } => {
                (call, negotiated(description.as_bytes()))
            }
            Event::ChangeFailed { call, failure, .. } => (call, Happening::Refused(failure)),
            Event::Ended { call, reason, .. } => (call, Happening::Ended(reason)),
            _ => return,
        };
        cx.emit((self.numbers[&call], happening));
    }

    fn input(&mut self, (number, order): (u32, Order), cx: &mut Context<'_, Self>) {
        match order {
            Order::Dial(server) => {
                let target: UriBuf = format!("sip:{number}@{server}").parse().unwrap();
                let call = cx.dial(Invite::to(target).offer(self.sdp())).unwrap();
                self.note(number, call);
            }
            // A call that has ended has told so, which fails the test.
            Order::Reinvite(port) => {
                self.rtp_port = port;
                _ = cx.change(self.calls[&number], Change::offer(self.sdp()));
            }
            Order::HangUp => _ = cx.hang_up(self.calls[&number]),
        }
    }
}
