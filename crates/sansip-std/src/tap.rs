//! Showing the user each message on the wire.

use std::net::SocketAddr;
use std::time::SystemTime;

use sansip_endpoint::{Instant, Transport};
use sansip_message::{Frame, Framer};

/// One whole message that was sent or received, as plaintext. Keep-alives are left out.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Packet<'a> {
    /// When, on the application's clock, which starts when the listeners are bound.
    pub at: Instant,
    /// When, on the system's clock.
    pub time: SystemTime,
    /// Whether we sent it.
    pub sent: bool,
    /// What carried it.
    pub transport: Transport,
    /// Where it came from.
    pub source: SocketAddr,
    /// Where it went.
    pub destination: SocketAddr,
    /// The message, which need not be well formed if we received it.
    pub bytes: &'a [u8],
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
        while let Ok(Some(frame)) = framer.next_frame() {
            if let Frame::Message(message) = frame {
                self.received(at, path, message);
            }
        }
    }

    #[inline]
    fn show(&mut self, at: Instant, sent: bool, (transport, local, remote): Path, bytes: &[u8]) {
        let Some(observer) = &mut self.observer else { return };
        if !bytes.trim_ascii_start().is_empty() {
            let (source, destination) = if sent { (local, remote) } else { (remote, local) };
            let time = self.origin + (at - Instant::ZERO);
            observer(Packet { at, time, sent, transport, source, destination, bytes });
        }
    }
}
