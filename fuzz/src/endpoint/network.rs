//! The driver's side: connections, look-ups, and the check of all that is sent.

use std::net::SocketAddr;
use std::time::Duration;

use sansip_endpoint::{Action, Input, Transport};
use sansip_message::{Frame, Framer, Limits, Message, ParseError};
use sansip_transport::{Answer, ConnectionId, Error, Naptr, Query, Srv};

use super::{Rig, trace};
use crate::script::Step;

pub(super) fn local(transport: Transport) -> SocketAddr {
    ([192, 0, 2, 1], transport.default_port()).into()
}

pub(super) fn remote() -> SocketAddr {
    ([192, 0, 2, 2], 5060).into()
}

/// How a message travels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Way {
    pub(super) transport: Transport,
    pub(super) remote: SocketAddr,
    pub(super) connection: Option<ConnectionId>,
}

#[derive(Default)]
pub(super) struct Network {
    pub(super) sent: Vec<(Message<'static>, Way)>,
    /// The connections that are open or opening.
    open: Vec<Way>,
    opening: Vec<ConnectionId>,
    accepted: u64,
    queries: Vec<Query>,
}

impl Network {
    /// Carries out an action. It fails if that sends something which does not parse.
    pub(super) fn act(&mut self, action: Action<'_>) -> Result<(), ParseError> {
        match action {
            Action::SendDatagram { local: from, remote, bytes } => {
                assert_eq!(from, local(Transport::Udp));
                return self
                    .send(bytes, Way { transport: Transport::Udp, remote, connection: None });
            }
            Action::Send { connection, bytes } => {
                let way = self.open.iter().find(|way| way.connection == Some(connection));
                return self.send(bytes, *way.expect("only an open connection is written to"));
            }
            Action::Connect { connection, transport, remote, .. } => {
                self.open.push(Way { transport, remote, connection: Some(connection) });
                self.opening.push(connection);
            }
            Action::Close { connection } => self.forget(connection),
            Action::Resolve { ref query } => self.queries.push(query.clone()),
        }
        trace(|| format!("{action:?}"));
        Ok(())
    }

    fn send(&mut self, bytes: &[u8], way: Way) -> Result<(), ParseError> {
        let is_keep_alive = matches!(bytes, b"\r\n" | b"\r\n\r\n");
        if is_keep_alive || self.sent.iter().any(|(sent, _)| sent.as_bytes() == bytes) {
            return Ok(());
        }
        trace(|| format!(">>> {way:?}\n{}", String::from_utf8_lossy(bytes)));
        let mut framer = Framer::new(Limits::MAX);
        framer.push(bytes);
        assert_eq!(framer.next_frame(), Ok(Some(Frame::Message(bytes))), "one whole message");

        let message = Message::parse_with(bytes, &Limits::MAX)?.into_owned();
        let head = &bytes[..bytes.len() - message.body().len()];
        let is_crlf = |pair: &[u8]| (pair[0] == b'\r') == (pair[1] == b'\n');
        assert!(head.windows(2).all(is_crlf), "a bare CR or LF could start a header");
        if let Some(uri) = message.uri() {
            assert!(message.via().branch().unwrap().as_bytes().starts_with(b"z9hG4bK"));
            assert!(message.from_tag().is_some() || message.to_tag().is_some());
            assert!(uri.headers().next().is_none());
        }
        self.sent.push((message, way));
        Ok(())
    }

    fn forget(&mut self, connection: ConnectionId) {
        self.open.retain(|way| way.connection != Some(connection));
        self.opening.retain(|&opening| opening != connection);
    }

    pub(super) fn assert_all_closed(&self) {
        assert_eq!(self.open, [], "the driver would keep these connections for ever");
    }
}

impl Rig {
    pub(super) fn network_step(&mut self, verb: &str, step: &mut Step<'_>) -> Option<()> {
        match verb {
            "connect" => self.connect(*step.recent(&self.network.opening)?),
            "close" => {
                let connection = step.recent(&self.network.open)?.connection?;
                self.network.forget(connection);
                let error = step.any().or(step.has("reset").then_some(Error::Unreachable));
                self.handle(Input::Closed { connection, error });
            }
            "bounce" => {
                let datagrams =
                    self.network.sent.iter().filter(|(_, way)| way.connection.is_none());
                let (message, _) = step.recent(datagrams)?.clone();
                self.handle(Input::Undeliverable { bytes: message.as_bytes() });
            }
            _ => {
                let query =
                    self.network.queries.remove(step.recent(0..self.network.queries.len())?);
                let answer = step.any().unwrap_or_else(|| answer(&query, step));
                self.handle(Input::Resolved { query, answer });
            }
        }
        Some(())
    }

    /// Gives the endpoint a peer's bytes. If their connection has gone, the peer opens another.
    pub(super) fn deliver(&mut self, bytes: &[u8], way: Way, step: &Step<'_>) {
        trace(|| format!("<<< {way:?}\n{}", String::from_utf8_lossy(bytes)));
        let Way { transport, remote, connection } = way;
        let local = local(transport);
        if transport == Transport::Udp {
            return self.handle(Input::Datagram { local, remote, bytes });
        }
        let connection = match connection.filter(|_| self.network.open.contains(&way)) {
            Some(connection) => connection,
            None => {
                self.network.accepted += 1;
                let connection = ConnectionId::accepted(self.network.accepted);
                self.network.open.push(Way { connection: Some(connection), ..way });
                self.handle(Input::Accepted { connection, transport, local, remote });
                connection
            }
        };
        if self.network.opening.contains(&connection) {
            self.connect(connection);
        }
        let size = if step.has("split") { 61 } else { usize::MAX };
        for bytes in bytes.chunks(size).take(if step.has("stall") { 1 } else { usize::MAX }) {
            self.handle(Input::Received { connection, bytes });
        }
    }

    fn connect(&mut self, connection: ConnectionId) {
        self.network.opening.retain(|&opening| opening != connection);
        self.handle(Input::Connected { connection, local: ([192, 0, 2, 1], 40000).into() });
    }
}

/// Each name has two places, so that a request can fail over.
fn answer(query: &Query, step: &Step<'_>) -> Answer {
    let ttl = Duration::from_secs(60);
    match query {
        _ if step.has("fail") => Answer::Failed,
        _ if step.has("none") => Answer::None { ttl },
        Query::Naptr(name) => {
            let record = Naptr::new(1, 1, "s", "SIP+D2U", &format!("_sip._udp.{name}"));
            Answer::Naptr { records: vec![record], ttl }
        }
        Query::Srv(_) => {
            let records = vec![Srv::new(1, 1, 5060, "a.test"), Srv::new(2, 1, 5062, "a.test")];
            Answer::Srv { records, ttl }
        }
        _ => Answer::Addresses { records: vec![remote().ip(), [192, 0, 2, 3].into()], ttl },
    }
}
