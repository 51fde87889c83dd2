//! One transaction in its table, with a clock in milliseconds and a record of what it sent.

use std::time::Duration;

use sansip_message::{Headers, Message, Status};
use sansip_time::{Instant, Timing};
use sansip_transaction::{
    ClientId, Clients, Delivery, Flow, Key, Match, RespondError, ServerId, Servers,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Way {
    Udp,
    Tcp,
}

impl Flow for Way {
    fn is_reliable(&self) -> bool {
        *self == Self::Tcp
    }
}

pub(crate) const BOTH: [Way; 2] = [Way::Udp, Way::Tcp];

/// T1 = 100 ms, T2 = 700 ms, T4 = 900 ms.
pub(crate) fn quick() -> Timing {
    let ms = Duration::from_millis;
    Timing::default().with_t1(ms(100)).with_t2(ms(700)).with_t4(ms(900))
}

pub(crate) fn request(method: &str) -> String {
    format!(
        "{method} sip:bob@example.com SIP/2.0\r\n\
         Via: SIP/2.0/UDP pc.example.com:5062;branch=z9hG4bKone\r\n\
         From: <sip:ann@example.com>;tag=ann\r\n\
         To: <sip:bob@example.com>\r\n\
         Call-ID: call\r\n\
         CSeq: 7 {method}\r\n\r\n"
    )
}

pub(crate) fn response(code: u16, method: &str) -> String {
    let request = to_tagged(&request(method), "bob");
    format!("SIP/2.0 {code} Any\r\n{}", request.split_once("\r\n").unwrap().1)
}

pub(crate) fn to_tagged(text: &str, tag: &str) -> String {
    changed(text, "To: <sip:bob@example.com>", &format!("To: <sip:bob@example.com>;tag={tag}"))
}

pub(crate) fn changed(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "no {from} in {text}");
    text.replace(from, to)
}

pub(crate) fn parse(text: &str) -> Message<'_> {
    Message::parse(text.as_bytes()).unwrap()
}

/// How a table became empty, and when.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum End {
    Quiet(u64),
    Timeout(u64),
}

pub(crate) struct Wire {
    pub(crate) now: u64,
    way: Way,
    log: Vec<(u64, String)>,
}

impl Wire {
    /// The time, and a sender that holds every message to the transaction's own path.
    fn open(&mut self) -> (Instant, impl FnMut(Way, &[u8])) {
        (Instant::from_millis(self.now), |way, bytes: &[u8]| {
            assert_eq!(way, self.way);
            self.log.push((self.now, String::from_utf8(bytes.into()).unwrap()));
        })
    }

    /// Moves to `deadline`, unless there is none up to `limit`.
    fn reach(&mut self, deadline: Option<Instant>, limit: u64) -> bool {
        let due = deadline.map(|at| at.as_micros() / 1000).filter(|&at| at <= limit);
        self.now = due.unwrap_or(self.now);
        due.is_some()
    }

    /// Takes what was sent.
    pub(crate) fn sent(&mut self) -> Vec<String> {
        self.log.drain(..).map(|(_, text)| text).collect()
    }

    /// Takes what was sent, which must all be `text`, and gives the times.
    pub(crate) fn times_of(&mut self, text: &str) -> Vec<u64> {
        self.log.drain(..).inspect(|sent| assert_eq!(sent.1, text)).map(|sent| sent.0).collect()
    }

    pub(crate) fn is_silent(&self) -> bool {
        self.log.is_empty()
    }
}

/// No transaction has more timer events than this.
const MOST_TIMERS: usize = 100;

/// What both sides do with their timers.
pub(crate) trait Clocked {
    fn wire(&mut self) -> &mut Wire;
    fn deadline(&self) -> Option<Instant>;
    /// Whether it was a timeout.
    fn fire(&mut self) -> bool;
    fn is_gone(&self) -> bool;

    fn fire_until(&mut self, limit: u64) -> bool {
        let mut timed_out = false;
        for _ in 0..MOST_TIMERS {
            let deadline = self.deadline();
            if !self.wire().reach(deadline, limit) {
                return timed_out;
            }
            timed_out |= self.fire();
        }
        panic!("the timers never stop");
    }

    /// Lets the time pass, in which nothing may time out.
    fn at(&mut self, millis: u64) -> &mut Self {
        assert!(!self.fire_until(millis));
        self.wire().now = millis;
        self
    }

    /// Fires every timer, which must leave nothing.
    fn run_out(&mut self) -> End {
        let timed_out = self.fire_until(u64::MAX);
        assert!(self.is_gone());
        let now = self.wire().now;
        if timed_out { End::Timeout(now) } else { End::Quiet(now) }
    }
}

pub(crate) struct Client {
    pub(crate) table: Clients<Way, &'static str>,
    pub(crate) id: ClientId,
    pub(crate) wire: Wire,
}

impl Client {
    pub(crate) fn new(method: &str, way: Way) -> Self {
        Self::sending(&request(method), way, Timing::default())
    }

    pub(crate) fn sending(text: &str, way: Way, timing: Timing) -> Self {
        let mut table = Clients::new(timing, [1; 16]);
        let mut wire = Wire { now: 0, way, log: Vec::new() };
        let key = Key::client(b"z9hG4bKone", parse(text).method());
        let id = table.start(Instant::ZERO, key, text.as_bytes(), way, "user", &mut wire.open().1);
        Self { table, id, wire }
    }

    pub(crate) fn receive(&mut self, text: &str) -> Delivery<&'static str> {
        let (now, mut send) = self.wire.open();
        self.table.receive(now, &parse(text), &mut send)
    }

    /// Whether the response goes up to the user of a transaction that lives on.
    pub(crate) fn passes(&mut self, code: u16, method: &str) -> bool {
        self.receive(&response(code, method)) == Delivery::Passed(self.id)
    }

    pub(crate) fn cancel(&mut self, extra: &Headers) -> Option<ClientId> {
        let (now, mut send) = self.wire.open();
        self.table.cancel(now, self.id, extra, "canceller", &mut send)
    }
}

impl Clocked for Client {
    fn wire(&mut self) -> &mut Wire {
        &mut self.wire
    }

    fn deadline(&self) -> Option<Instant> {
        self.table.next_deadline()
    }

    fn fire(&mut self) -> bool {
        let (now, mut send) = self.wire.open();
        self.table.expire(now, &mut send).is_some()
    }

    fn is_gone(&self) -> bool {
        self.table.is_empty()
    }
}

pub(crate) struct Server {
    pub(crate) table: Servers<Way, &'static str>,
    pub(crate) id: ServerId,
    pub(crate) wire: Wire,
    request: String,
}

impl Server {
    pub(crate) fn new(method: &str, way: Way) -> Self {
        Self::taking(&request(method), way, Timing::default())
    }

    pub(crate) fn taking(text: &str, way: Way, timing: Timing) -> Self {
        let mut table = Servers::new(timing, [1; 16]);
        let mut wire = Wire { now: 0, way, log: Vec::new() };
        let found = table.receive(Instant::ZERO, &parse(text), &mut wire.open().1);
        let Match::New(key) = found else { panic!("{found:?}") };
        let id = table.start(Instant::ZERO, key, way, "user");
        Self { table, id, wire, request: text.into() }
    }

    pub(crate) fn receive(&mut self, text: &str) -> Match {
        let (now, mut send) = self.wire.open();
        self.table.receive(now, &parse(text), &mut send)
    }

    /// The request comes again.
    pub(crate) fn copy(&mut self) -> Match {
        self.receive(&self.request.clone())
    }

    pub(crate) fn respond(&mut self, code: u16) -> Result<(), RespondError> {
        let text = response(code, parse(&self.request).method().as_str());
        let (now, mut send) = self.wire.open();
        self.table.respond(now, self.id, Status::new(code).unwrap(), text.as_bytes(), &mut send)
    }

    pub(crate) fn repeat(&mut self) {
        let (now, mut send) = self.wire.open();
        self.table.repeat(now, self.id, &mut send);
    }
}

impl Clocked for Server {
    fn wire(&mut self) -> &mut Wire {
        &mut self.wire
    }

    fn deadline(&self) -> Option<Instant> {
        self.table.next_deadline()
    }

    fn fire(&mut self) -> bool {
        let (now, mut send) = self.wire.open();
        self.table.expire(now, &mut send).is_some()
    }

    fn is_gone(&self) -> bool {
        self.table.is_empty() && self.table.unacknowledged() == 0
    }
}
