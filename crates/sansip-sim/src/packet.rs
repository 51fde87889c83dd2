//! What travels on the network.

use std::fmt;
use std::net::SocketAddr;
use std::ops::Deref;
use std::rc::Rc;

use sansip_message::Message;
use sansip_time::Instant;
use sansip_transport::Transport;

/// A message with the time and the way of its sending. It dereferences to the [`Message`].
#[derive(Clone)]
pub struct Packet {
    pub(crate) path: Path,
    time: Instant,
    message: Rc<Message<'static>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Path {
    pub(crate) source: SocketAddr,
    pub(crate) destination: SocketAddr,
    pub(crate) transport: Transport,
}

impl Path {
    pub(crate) fn reversed(self) -> Self {
        Self { source: self.destination, destination: self.source, ..self }
    }
}

impl Packet {
    /// When it was sent.
    pub fn time(&self) -> Instant {
        self.time
    }

    /// Where it came from, as its receiver sees that.
    pub fn source(&self) -> SocketAddr {
        self.path.source
    }

    /// Where it was sent.
    pub fn destination(&self) -> SocketAddr {
        self.path.destination
    }

    /// What carried it.
    pub fn transport(&self) -> Transport {
        self.path.transport
    }

    /// `INVITE` for a request, `180 INVITE` for a response.
    pub fn label(&self) -> String {
        match self.status() {
            Some(status) => format!("{} {}", status.code(), self.method()),
            None => self.method().to_string(),
        }
    }

    /// The whole message as text.
    pub fn text(&self) -> String {
        String::from_utf8_lossy(self.as_bytes()).into_owned()
    }

    /// The value of the first header line with this name, in any letter case or in compact form.
    pub fn field(&self, name: &str) -> Option<String> {
        self.fields(name).into_iter().next()
    }

    /// The value of each header line with this name.
    pub fn fields(&self, name: &str) -> Vec<String> {
        let Ok(name) = sansip_message::HeaderName::new(name) else { return Vec::new() };
        self.lines(name).map(|value| value.to_string_lossy().into_owned()).collect()
    }
}

impl Deref for Packet {
    type Target = Message<'static>;

    fn deref(&self) -> &Message<'static> {
        &self.message
    }
}

impl fmt::Debug for Packet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Path { source, destination, transport } = self.path;
        write!(f, "{:?}, {source} to {destination} by {transport}:\n{:?}", self.time, self.message)
    }
}

/// The bytes of one datagram or one write, parsed once for all who look at them.
#[derive(Clone)]
pub(crate) struct Wire {
    pub(crate) path: Path,
    pub(crate) time: Instant,
    pub(crate) message: Option<Rc<Message<'static>>>,
    /// The bytes, unless they are exactly the message's.
    raw: Option<Rc<[u8]>>,
}

impl Wire {
    pub(crate) fn new(time: Instant, path: Path, bytes: &[u8]) -> Self {
        let message = Message::parse(bytes).ok().map(|message| Rc::new(message.into_owned()));
        let exact = message.as_ref().is_some_and(|message| message.as_bytes().len() == bytes.len());
        Self { path, time, message, raw: (!exact).then(|| bytes.into()) }
    }

    pub(crate) fn again(&self, time: Instant, path: Path) -> Self {
        Self { time, path, ..self.clone() }
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        self.raw.as_deref().or(self.message.as_deref().map(Message::as_bytes)).unwrap_or_default()
    }

    pub(crate) fn is_one_message(&self) -> bool {
        self.raw.is_none()
    }

    /// RFC 5626 §3.5.1.
    pub(crate) fn is_keep_alive(&self) -> bool {
        matches!(self.bytes(), b"\r\n" | b"\r\n\r\n")
    }

    pub(crate) fn packet(&self) -> Option<Packet> {
        Some(Packet { path: self.path, time: self.time, message: self.message.clone()? })
    }
}
