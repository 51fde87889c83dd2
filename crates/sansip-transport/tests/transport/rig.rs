//! The layer with its buffers and a clock, and its output as lines of text.

use std::net::SocketAddr;
use std::time::Duration;

use sansip_message::{HeaderName, Status, Uri, ValueWriter, Writer};
use sansip_time::Instant;
use sansip_transport::{
    Action, Actions, Answer, Config, ConnectionId, Destination, Destinations, Error, Flow, Input,
    Listener, Naptr, Notice, Query, Srv, Transports,
};

pub(crate) const NOTHING: [&str; 0] = [];
pub(crate) const OPTIONS: &str = "OPTIONS sip:a@example.com SIP/2.0\r\nContent-Length: 0\r\n\r\n";

pub(crate) fn address(text: &str) -> SocketAddr {
    text.parse().unwrap()
}

/// Reads `udp 192.0.2.1:5060`.
pub(crate) fn listener(text: &str) -> Listener {
    let (transport, at) = text.split_once(' ').unwrap();
    Listener::new(transport.parse().unwrap(), address(at))
}

pub(crate) fn config(listeners: &[&str]) -> Config {
    listeners.iter().map(|text| listener(text)).fold(Config::default(), Config::listen)
}

/// Listens on every transport at 192.0.2.1.
pub(crate) fn server() -> Config {
    config(&[
        "udp 192.0.2.1:5060",
        "tcp 192.0.2.1:5060",
        "tls 192.0.2.1:5061",
        "ws 192.0.2.1:80",
        "wss 192.0.2.1:443",
    ])
}

pub(crate) fn written(write: impl FnOnce(&mut ValueWriter<'_>)) -> String {
    let mut bytes = Vec::new();
    Writer::response(&mut bytes, Status::OK, None).field(HeaderName::SUBJECT, write);
    String::from_utf8(bytes).unwrap().split_once("Subject: ").unwrap().1.replace("\r\n", "")
}

pub(crate) fn list(destinations: Destinations) -> String {
    destinations.map(|destination| destination.to_string()).collect::<Vec<_>>().join(", ")
}

/// Answers from lines such as `SRV _sip._udp.example.com 0 1 5060 a.example.com`, for 60 s.
pub(crate) fn answer(zone: &[&str], query: &Query) -> Answer {
    let (prefix, ttl) = (format!("{query} "), Duration::from_secs(60));
    let rows = zone.iter().filter_map(|line| line.strip_prefix(&prefix));
    let rows: Vec<Vec<_>> = rows.map(|row| row.split(' ').collect()).collect();
    let n = |text: &str| text.parse().unwrap();
    match query {
        _ if rows.is_empty() => Answer::None { ttl },
        _ if rows[0] == ["fails"] => Answer::Failed,
        Query::Naptr(_) => {
            let records = rows.iter().map(|r| Naptr::new(n(r[0]), n(r[1]), r[2], r[3], r[4]));
            Answer::Naptr { records: records.collect(), ttl }
        }
        Query::Srv(_) => {
            let records = rows.iter().map(|r| Srv::new(n(r[0]), n(r[1]), n(r[2]), r[3]));
            Answer::Srv { records: records.collect(), ttl }
        }
        _ => {
            Answer::Addresses { records: rows.iter().map(|r| r[0].parse().unwrap()).collect(), ttl }
        }
    }
}

pub(crate) struct Rig {
    pub(crate) layer: Transports<u8>,
    pub(crate) now: Instant,
    pub(crate) actions: Actions,
    pub(crate) notices: Vec<Notice<u8>>,
    /// Every query that [`Rig::serve`] answered.
    pub(crate) asked: Vec<String>,
    accepted: u64,
}

impl Rig {
    pub(crate) fn new(config: Config) -> Self {
        let (layer, now) = (Transports::new(config, [1; 16]), Instant::ZERO);
        Self { layer, now, actions: Actions::new(), notices: vec![], asked: vec![], accepted: 0 }
    }

    pub(crate) fn input(&mut self, input: Input<'_>) {
        self.layer.handle(self.now, input, &mut self.actions, &mut self.notices);
    }

    /// Moves the clock on, stopping at each deadline.
    pub(crate) fn wait(&mut self, seconds: u64) {
        let end = self.now + Duration::from_secs(seconds);
        while let Some(deadline) = self.layer.next_deadline().filter(|&at| at <= end) {
            self.now = self.now.max(deadline);
            self.input(Input::Deadline);
        }
        self.now = end;
    }

    /// Takes the actions, and then the notices.
    pub(crate) fn output(&mut self) -> Vec<String> {
        let text = String::from_utf8_lossy;
        let actions = self.actions.drain().map(|action| match action {
            Action::SendDatagram { local, remote, bytes } => {
                format!("{local} > {remote} {}", text(bytes))
            }
            Action::Send { connection, bytes } => format!("{connection:?} > {}", text(bytes)),
            Action::Connect { connection, transport, local, remote, name, .. } => {
                format!("connect {connection:?} {transport} {local} > {remote} as {name}")
            }
            Action::Close { connection } => format!("close {connection:?}"),
            Action::Resolve { query } => format!("resolve {query}"),
        });
        let mut lines: Vec<_> = actions.collect();
        lines.extend(self.notices.drain(..).map(|notice| match notice {
            Notice::Message { bytes, .. } => String::from_utf8(bytes).unwrap(),
            Notice::Malformed { flow, .. } => format!("malformed {flow:?}"),
            Notice::Located { waiter, result } => {
                format!("{waiter} located {:?}", result.map(list))
            }
            Notice::Broken { waiter, error } => format!("{waiter} broken {error:?}"),
            Notice::Refused { remote, error } => format!("refused {remote} {error:?}"),
            other => panic!("{other:?}"),
        }));
        lines
    }

    pub(crate) fn start(&mut self, uri: &str, waiter: u8) -> Result<Option<Destinations>, Error> {
        self.layer.locate(
            self.now,
            Uri::parse(uri.as_bytes()).unwrap(),
            false,
            waiter,
            &mut self.actions,
        )
    }

    /// Answers queries until none is left.
    pub(crate) fn serve(&mut self, zone: &[&str]) {
        while !self.actions.is_empty() {
            for action in std::mem::take(&mut self.actions).drain() {
                let Action::Resolve { query } = action else { panic!("unexpected {action:?}") };
                self.asked.push(query.to_string());
                self.input(Input::Resolved { answer: answer(zone, &query), query });
            }
        }
    }

    pub(crate) fn destinations(&mut self, uri: &str, zone: &[&str]) -> Result<Destinations, Error> {
        self.asked.clear();
        if let Some(destinations) = self.start(uri, 0)? {
            return Ok(destinations);
        }
        self.serve(zone);
        match <[_; 1]>::try_from(std::mem::take(&mut self.notices)) {
            Ok([Notice::Located { waiter: 0, result }]) => result,
            other => panic!("expected one Located, got {other:?}"),
        }
    }

    pub(crate) fn locate(&mut self, uri: &str, zone: &[&str]) -> Result<String, Error> {
        self.destinations(uri, zone).map(list)
    }

    pub(crate) fn first(&mut self, uri: &str, zone: &[&str]) -> Destination {
        self.destinations(uri, zone).unwrap().next().unwrap()
    }

    pub(crate) fn open(&mut self, uri: &str, zone: &[&str]) -> Result<Flow, Error> {
        let destination = self.first(uri, zone);
        self.layer.open(self.now, &destination, &mut self.actions)
    }

    /// A TCP connection of ours to 192.0.2.4:5060, made.
    pub(crate) fn connected(&mut self) -> Flow {
        let flow = self.open("sip:192.0.2.4;transport=tcp", &[]).unwrap();
        let connection = flow.connection().unwrap();
        self.input(Input::Connected { connection, local: address("192.0.2.1:40000") });
        self.output();
        flow
    }

    /// Accepts a connection on the default port of 192.0.2.1.
    pub(crate) fn accept(&mut self, from: &str) -> ConnectionId {
        let from = listener(from);
        let (transport, remote) = (from.transport(), from.address());
        let ip = if remote.is_ipv4() { "192.0.2.1" } else { "2001:db8::1" };
        let local = SocketAddr::new(ip.parse().unwrap(), transport.default_port());
        let connection = ConnectionId::accepted(self.accepted);
        self.accepted += 1;
        self.input(Input::Accepted { connection, transport, local, remote });
        connection
    }

    /// Accepts a connection, and gives the flow of a request that comes on it.
    pub(crate) fn request_from(&mut self, from: &str) -> Flow {
        let connection = self.accept(from);
        self.input(Input::Received { connection, bytes: OPTIONS.as_bytes() });
        match self.notices.pop() {
            Some(Notice::Message { flow, .. }) => flow,
            other => panic!("expected a message, got {other:?}"),
        }
    }

    pub(crate) fn receive(&mut self, flow: Flow, text: &str) {
        self.input(Input::Received {
            connection: flow.connection().unwrap(),
            bytes: text.as_bytes(),
        });
    }

    pub(crate) fn lose(&mut self, flow: Flow, error: Option<Error>) {
        self.input(Input::Closed { connection: flow.connection().unwrap(), error });
    }

    pub(crate) fn send(&mut self, flow: Flow, text: &str) {
        _ = self.layer.send(self.now, flow, text.as_bytes(), &mut self.actions);
    }

    pub(crate) fn via(&self, flow: Flow) -> String {
        written(|out| self.layer.write_via(flow, out))
    }

    pub(crate) fn contact(&self, flow: Flow, sips: bool) -> String {
        written(|out| self.layer.write_contact(flow, Some(b"ann"), sips, out))
    }

    pub(crate) fn assert_empty(&self) {
        assert_eq!((self.layer.connections(), self.layer.next_deadline()), (0, None));
    }
}
