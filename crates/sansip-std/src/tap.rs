//! Showing the user each message on the wire.

use std::net::SocketAddr;
use std::time::SystemTime;

use sansip_endpoint::{Instant, Transport};
use sansip_message::{Frame, Framer};

/// One whole message that was sent or received, as plaintext. Keep-alives are left out.
#[derive(Clone, Copy, Debug)]
pub struct Packet<'a> {
    time: Instant,
    system_time: SystemTime,
    sent: bool,
    transport: Transport,
    source: SocketAddr,
    destination: SocketAddr,
    bytes: &'a [u8],
}

impl<'a> Packet<'a> {
    /// When, on the application's clock, which starts when the listeners are bound.
    pub fn time(&self) -> Instant {
        self.time
    }

    /// When, on the system's clock.
    pub fn system_time(&self) -> SystemTime {
        self.system_time
    }

    /// Whether we sent it.
    pub fn is_sent(&self) -> bool {
        self.sent
    }

    /// What carried it.
    pub fn transport(&self) -> Transport {
        self.transport
    }

    /// Where it came from.
    pub fn source(&self) -> SocketAddr {
        self.source
    }

    /// Where it went.
    pub fn destination(&self) -> SocketAddr {
        self.destination
    }

    /// The message, which need not be well formed if we received it.
    pub fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }
}

pub(crate) type Observer = Box<dyn FnMut(Packet<'_>) + Send>;

/// The transport, our address and the peer's.
pub(crate) type Path = (Transport, SocketAddr, SocketAddr);

pub(crate) struct Tap {
    observer: Option<Observer>,
    origin: SystemTime,
}

impl Tap {
    pub(crate) fn new(observer: Option<Observer>) -> Self {
        Self { observer, origin: SystemTime::now() }
    }

    pub(crate) fn is_set(&self) -> bool {
        self.observer.is_some()
    }

    #[inline]
    pub(crate) fn sent(&mut self, at: Instant, path: Path, bytes: &[u8]) {
        self.show(at, true, path, bytes);
    }

    #[inline]
    pub(crate) fn received(&mut self, at: Instant, path: Path, bytes: &[u8]) {
        self.show(at, false, path, bytes);
    }

    /// Takes any piece of a stream.
    pub(crate) fn streamed(&mut self, at: Instant, path: Path, framer: &mut Framer, bytes: &[u8]) {
        if !self.is_set() {
            return;
        }
        framer.push(bytes);
        let pushed = framer.buffered();
        while let Ok(Some(frame)) = framer.next_frame() {
            if let Frame::Message(message) = frame {
                self.received(at, path, message);
            }
        }
        // The start of the next message would otherwise keep the memory of a large one, uncounted.
        if (1..pushed).contains(&framer.buffered()) {
            framer.push(&[]);
            *framer = framer.clone();
        }
    }

    #[inline]
    fn show(&mut self, at: Instant, sent: bool, (transport, local, remote): Path, bytes: &[u8]) {
        let Some(observer) = &mut self.observer else { return };
        if !bytes.trim_ascii_start().is_empty() {
            let (source, destination) = if sent { (local, remote) } else { (remote, local) };
            let system_time = self.origin + (at - Instant::ZERO);
            observer(Packet { time: at, system_time, sent, transport, source, destination, bytes });
        }
    }
}
