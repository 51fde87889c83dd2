//! What a trace is made of.

use std::borrow::Cow;
use std::net::SocketAddr;
use std::sync::Arc;

use sansip_time::Instant;
use sansip_transport::Transport;

/// One thing that happened: a message was sent, or something is noted at one host.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    pub(crate) at: Instant,
    pub(crate) what: What,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum What {
    Message(Sent, Fate),
    Note { host: SocketAddr, kind: NoteKind, text: Cow<'static, str> },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Sent {
    pub(crate) source: SocketAddr,
    pub(crate) destination: SocketAddr,
    pub(crate) transport: Transport,
    pub(crate) bytes: Arc<[u8]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum NoteKind {
    Timer,
    Event,
    Restart,
}

/// What the network did with a message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fate {
    /// It arrived, as far as is known.
    #[default]
    Delivered,
    /// It never arrived.
    Lost,
    /// It arrived more than once.
    Duplicated,
    /// It is kept back for now.
    Held,
    /// It was held in an earlier entry, and arrives now.
    Released,
}

impl Fate {
    pub(crate) fn remark(self) -> Option<&'static str> {
        match self {
            Self::Delivered => None,
            Self::Lost => Some("lost"),
            Self::Duplicated => Some("duplicated"),
            Self::Held => Some("held"),
            Self::Released => Some("released"),
        }
    }
}

impl Entry {
    /// A message that was delivered. The bytes are the plaintext, and need not be SIP.
    pub fn message(
        at: Instant,
        source: SocketAddr,
        destination: SocketAddr,
        transport: Transport,
        bytes: impl Into<Arc<[u8]>>,
    ) -> Self {
        let sent = Sent { source, destination, transport, bytes: bytes.into() };
        Self { at, what: What::Message(sent, Fate::Delivered) }
    }

    /// A timer fired at `host`.
    pub fn timer(at: Instant, host: SocketAddr, name: impl Into<Cow<'static, str>>) -> Self {
        Self::note(at, host, NoteKind::Timer, name.into())
    }

    /// The application at `host` learned or did something.
    pub fn event(at: Instant, host: SocketAddr, text: impl Into<Cow<'static, str>>) -> Self {
        Self::note(at, host, NoteKind::Event, text.into())
    }

    /// `host` restarted.
    pub fn restart(at: Instant, host: SocketAddr) -> Self {
        Self::note(at, host, NoteKind::Restart, "restart".into())
    }

    /// Gives a message another fate. A note has none, and stays as it is.
    pub fn with_fate(mut self, fate: Fate) -> Self {
        if let What::Message(_, old) = &mut self.what {
            *old = fate;
        }
        self
    }

    /// When it happened.
    pub fn time(&self) -> Instant {
        self.at
    }

    fn note(at: Instant, host: SocketAddr, kind: NoteKind, text: Cow<'static, str>) -> Self {
        Self { at, what: What::Note { host, kind, text } }
    }
}
