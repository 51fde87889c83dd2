//! A caller and a callee with default settings, and only bytes between them.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use sansip_b2bua::B2bua;
use sansip_endpoint::{Action, CallId, Config, Endpoint, Event, Input, Instant, Invite};
use sansip_endpoint::{Listener, Node, Outbox, Transport};
use sansip_message::{AddressBuf, Host, Message, UriBuf};

use crate::jobs::bridge::NextHop;
use crate::jobs::{INVITE, OK};

/// Two endpoints on a virtual clock. The callee rings and answers each call at once.
#[derive(Debug)]
pub struct Pair {
    /// The one that dials and hangs up.
    pub caller: Side,
    /// The one that answers.
    pub callee: Side,
    /// The SDP of each INVITE.
    pub offer: Vec<u8>,
    /// The SDP of each 200.
    pub answer: Vec<u8>,
    /// The time.
    pub now: Instant,
    target: UriBuf,
    between: Option<Box<Node<B2bua<NextHop>>>>,
}

/// One endpoint, and a count of the events that show its calls to have run their course.
#[derive(Debug)]
pub struct Side {
    /// The endpoint.
    pub endpoint: Endpoint,
    /// Calls that were answered, or confirmed by an ACK.
    pub established: u64,
    /// Calls that ended.
    pub ended: u64,
    out: Outbox,
}

impl Side {
    fn new(address: SocketAddr, config: Config, seed: u8) -> Self {
        let config = config.listen(Listener::new(Transport::Udp, address));
        Self {
            endpoint: Endpoint::new(config, [seed; 32]),
            established: 0,
            ended: 0,
            out: Outbox::new(),
        }
    }

    /// Gives `to` each datagram that this side has sent, and says whether there was any.
    fn deliver(&mut self, mut to: impl FnMut(Input<'_>)) -> bool {
        self.out.actions().filter_map(arrival).map(|(_, input)| to(input)).count() > 0
    }

    fn take(&mut self, now: Instant, input: Input<'_>, answer: &[u8]) {
        self.endpoint.handle(now, input, &mut self.out);
        self.react(now, answer);
    }

    fn react(&mut self, now: Instant, answer: &[u8]) {
        while let Some(event) = self.out.next_event() {
            match event {
                Event::Incoming { call, .. } => {
                    let mut commands = self.endpoint.at(now, &mut self.out);
                    let answered = commands.ring(call).and_then(|()| commands.answer(call, answer));
                    assert_eq!(answered, Ok(()));
                }
                Event::Answered { .. } | Event::Confirmed { .. } => self.established += 1,
                Event::Ended { .. } => self.ended += 1,
                _ => {}
            }
        }
    }
}

/// Where a datagram goes, and what it is to whoever gets it.
fn arrival(action: Action<'_>) -> Option<(SocketAddr, Input<'_>)> {
    let Action::SendDatagram { local, remote, bytes } = action else { return None };
    Some((remote, Input::Datagram { local: remote, remote: local, bytes }))
}

pub(crate) fn address(host: u8) -> SocketAddr {
    SocketAddr::from((Ipv4Addr::new(192, 0, 2, host), 5060))
}

pub(crate) fn user_at(user: &str, host: u8) -> UriBuf {
    UriBuf::sip(Host::Ip(address(host).ip())).with_user(user)
}

impl Default for Pair {
    fn default() -> Self {
        let body = |message| Message::parse(message).map(|message| message.body().to_vec());
        let alice =
            AddressBuf::new(UriBuf::sip(Host::Name("atlanta.example.com")).with_user("alice"));
        Self {
            caller: Side::new(
                address(101),
                Config::default().identity(alice.with_name("Alice Smith")),
                1,
            ),
            callee: Side::new(address(201), Config::default(), 2),
            offer: body(INVITE).unwrap_or_default(),
            answer: body(OK).unwrap_or_default(),
            now: Instant::ZERO,
            target: user_at("bob", 201),
            between: None,
        }
    }
}

impl Pair {
    /// A pair whose calls go to `target`, where a B2BUA listens.
    pub(crate) fn through(b2bua: Node<B2bua<NextHop>>, target: UriBuf) -> Self {
        Self { between: Some(Box::new(b2bua)), target, ..Self::default() }
    }

    /// INVITE, 180, 200 and ACK.
    pub fn establish(&mut self) -> Option<CallId> {
        let invite = Invite::to(self.target.clone()).offer(self.offer.as_slice());
        let call = self.caller.endpoint.at(self.now, &mut self.caller.out).dial(invite).ok();
        let before = self.caller.established + self.callee.established;
        self.exchange();
        assert_eq!(self.caller.established + self.callee.established, before + 2);
        call
    }

    /// BYE and 200.
    pub fn hang_up(&mut self, call: Option<CallId>) {
        let before = self.caller.ended + self.callee.ended;
        let mut commands = self.caller.endpoint.at(self.now, &mut self.caller.out);
        assert_eq!(call.map(|call| commands.hang_up(call)), Some(Ok(())));
        self.exchange();
        assert_eq!(self.caller.ended + self.callee.ended, before + 2);
    }

    /// Lets time pass, and fires the timers that are due then.
    pub fn advance(&mut self, by: Duration) {
        self.now += by;
        for side in [&mut self.caller, &mut self.callee] {
            while side.endpoint.next_deadline().is_some_and(|at| at <= self.now) {
                side.endpoint.handle(self.now, Input::Deadline, &mut side.out);
            }
        }
        if let Some(b2bua) = &mut self.between {
            while b2bua.next_deadline().is_some_and(|at| at <= self.now) {
                b2bua.handle(self.now, Input::Deadline);
            }
        }
    }

    fn exchange(&mut self) {
        let Self { caller, callee, answer, now, between, .. } = self;
        caller.react(*now, answer);
        let Some(b2bua) = between else {
            while caller.deliver(|input| callee.take(*now, input, answer))
                | callee.deliver(|input| caller.take(*now, input, answer))
            {}
            return;
        };
        while caller.deliver(|input| b2bua.handle(*now, input))
            | callee.deliver(|input| b2bua.handle(*now, input))
        {
            for (to, input) in b2bua.actions().filter_map(arrival) {
                let side = if to == address(101) { &mut *caller } else { &mut *callee };
                side.take(*now, input, answer);
            }
        }
    }
}
