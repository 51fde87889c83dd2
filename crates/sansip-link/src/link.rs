//! One connection's layers and its write queue.

use std::fmt;

use sansip_transport::Error;

use crate::layer::{Layer, Stage};

/// Everything between one connection's socket and its plaintext.
///
/// After an error, write what is [outgoing](Self::outgoing), which may tell the peer why, and
/// close the socket.
pub struct Link {
    tls: Option<Box<dyn Layer>>,
    websocket: Option<Box<dyn Layer>>,
    open: bool,
    /// Messages that wait for the handshakes, and their total size.
    early: (Vec<Vec<u8>>, usize),
    /// What WebSocket has for TLS or the socket.
    frames: Vec<u8>,
    queue: Vec<u8>,
    written: usize,
    limit: usize,
}

/// What the peer's bytes amount to. It is exhaustive, because a driver must act on each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event<'a> {
    /// The handshakes are done. It comes once, before any plaintext.
    #[non_exhaustive]
    Opened {
        /// The names in the certificate that the peer has shown, if it has: its DNS names and its
        /// URIs, or else its common name.
        certificate_names: &'a [String],
    },
    /// Any piece of a TCP or TLS stream, or exactly one WebSocket message.
    Plaintext(&'a [u8]),
    /// The peer has closed TLS or WebSocket in good order.
    Closed,
}

/// The most memory that an empty queue keeps.
const SPARE: usize = 4096;

impl Link {
    pub(crate) fn new(
        tls: Option<Box<dyn Layer>>,
        websocket: Option<Box<dyn Layer>>,
        limit: usize,
    ) -> Self {
        let (early, frames, queue) = Default::default();
        Self { tls, websocket, open: false, early, frames, queue, written: 0, limit }
    }

    /// Takes the bytes of one read. Call it with none when the socket has connected or been
    /// accepted, to start the handshakes.
    ///
    /// # Errors
    ///
    /// The peer breaks the rules of TLS or WebSocket, or its certificate is refused; or
    /// [`Error::PeerNotReading`] if the queue is over its limit. The link is then of no more use.
    pub fn receive(
        &mut self,
        bytes: &[u8],
        mut report: impl FnMut(Event<'_>),
    ) -> Result<(), Error> {
        let Self { tls, websocket, open, frames, queue, .. } = self;
        let mut unframe = |bytes: &[u8], certificate_names: &[String]| {
            let mut deliver = |plaintext: &[u8], _: &[String]| {
                if !plaintext.is_empty() {
                    if !std::mem::replace(open, true) {
                        report(Event::Opened { certificate_names });
                    }
                    report(Event::Plaintext(plaintext));
                }
                Ok(())
            };
            match websocket {
                Some(websocket) => websocket.receive(bytes, frames, &mut deliver),
                None => deliver(bytes, &[]),
            }
        };
        let received = match tls {
            Some(tls) => tls
                .receive(bytes, queue, &mut unframe)
                .and_then(|()| unframe(&[], tls.peer_names())),
            None => unframe(bytes, &[]),
        };
        received.and(self.pass_frames_down())?;
        if !self.has(Stage::Handshake) {
            if !std::mem::replace(&mut self.open, true) {
                let certificate_names = self.tls.as_ref().map_or(&[][..], |tls| tls.peer_names());
                report(Event::Opened { certificate_names });
            }
            std::mem::take(&mut self.early).0.iter().try_for_each(|early| self.send(early))?;
        }
        if self.has(Stage::Closed) {
            report(Event::Closed);
        }
        // A peer can make the layers reply, as with WebSocket pings.
        self.check_room()
    }

    /// Queues one message or keep-alive. Until the link is open, nothing of it is outgoing.
    ///
    /// # Errors
    ///
    /// [`Error::PeerNotReading`] if the queue is already over its limit; or the failure of TLS or
    /// WebSocket.
    pub fn send(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.check_room()?;
        if !self.open {
            self.early.0.push(bytes.to_vec());
            self.early.1 += bytes.len();
            return Ok(());
        }
        match (&mut self.websocket, &mut self.tls) {
            (Some(websocket), _) => websocket.send(bytes, &mut self.frames)?,
            (None, Some(tls)) => tls.send(bytes, &mut self.queue)?,
            (None, None) => self.queue.extend_from_slice(bytes),
        }
        self.pass_frames_down()
    }

    /// Queues the goodbyes of WebSocket and TLS.
    pub fn close(&mut self) {
        if let Some(websocket) = &mut self.websocket {
            websocket.close(&mut self.frames);
        }
        _ = self.pass_frames_down();
        if let Some(tls) = &mut self.tls {
            tls.close(&mut self.queue);
        }
    }

    /// The bytes to write to the socket.
    pub fn outgoing(&self) -> &[u8] {
        &self.queue[self.written..]
    }

    /// Takes note that the first `count` of the [outgoing](Self::outgoing) bytes are written.
    pub fn written(&mut self, count: usize) {
        self.written += count.min(self.outgoing().len());
        if self.written >= self.outgoing().len() {
            self.queue.drain(..std::mem::take(&mut self.written));
        }
        if self.queue.len() <= self.queue.capacity() / 4 {
            self.queue.shrink_to(SPARE.max(2 * self.queue.len()));
        }
    }

    /// About how much memory its unfinished input and its unsent output take. What every idle link
    /// has is left out.
    #[doc(hidden)]
    pub fn buffered(&self) -> usize {
        let queue = if self.queue.is_empty() { 0 } else { self.queue.capacity() };
        queue + self.early.1 + self.layers().map(Layer::buffered).sum::<usize>()
    }

    /// Whether the peer has begun a TLS record or a WebSocket message, and not finished it.
    #[doc(hidden)]
    pub fn is_receiving(&self) -> bool {
        self.layers().any(Layer::is_receiving)
    }

    /// What it means if the stream ends now: the failure of a handshake, if one is under way.
    pub fn unfinished_handshake(&self) -> Option<Error> {
        [(&self.tls, Error::Tls), (&self.websocket, Error::WebSocket)]
            .into_iter()
            .find(|(layer, _)| layer.as_ref().is_some_and(|it| it.stage() == Stage::Handshake))
            .map(|(_, error)| error)
    }

    fn layers(&self) -> impl Iterator<Item = &(dyn Layer + 'static)> {
        self.tls.iter().chain(&self.websocket).map(|layer| &**layer)
    }

    fn has(&self, stage: Stage) -> bool {
        self.layers().any(|layer| layer.stage() == stage)
    }

    fn pass_frames_down(&mut self) -> Result<(), Error> {
        let frames = std::mem::take(&mut self.frames);
        match &mut self.tls {
            _ if frames.is_empty() => {}
            Some(tls) => tls.send(&frames, &mut self.queue)?,
            None => self.queue.extend_from_slice(&frames),
        }
        Ok(())
    }

    fn check_room(&self) -> Result<(), Error> {
        let queued = self.outgoing().len() + self.early.1;
        if queued > self.limit { Err(Error::PeerNotReading) } else { Ok(()) }
    }
}

impl fmt::Debug for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let outgoing = self.outgoing().len();
        f.debug_struct("Link").field("open", &self.open).field("outgoing", &outgoing).finish()
    }
}
