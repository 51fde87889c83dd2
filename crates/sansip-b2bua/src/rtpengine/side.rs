//! What the relay speaks to each end of a call.

use alloc::string::String;

/// How the relay meets one end: on which of its interfaces, and with what kind of media.
///
/// By default it uses its first interface, and an offer reaches this end with the profile, the
/// encryption and the ICE that its author chose.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Side {
    pub(super) interface: Option<String>,
    pub(super) profile: Profile,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Profile {
    #[default]
    Unchanged,
    Rtp,
    Sdes,
    WebRtc,
}

impl Side {
    /// An end that is offered plain RTP, without ICE.
    pub fn rtp() -> Self {
        Self { interface: None, profile: Profile::Rtp }
    }

    /// An end that is offered SRTP with its keys in the SDP (RFC 4568), without ICE.
    pub fn sdes() -> Self {
        Self { interface: None, profile: Profile::Sdes }
    }

    /// A browser: it is offered DTLS-SRTP, ICE and multiplexed RTCP.
    pub fn webrtc() -> Self {
        Self { interface: None, profile: Profile::WebRtc }
    }

    /// Names the interface, as in rtpengine's `--interface=NAME/IP`. For a name that it does not
    /// know, rtpengine takes its first interface, and tells only its log.
    pub fn interface(self, name: &str) -> Self {
        Self { interface: Some(name.into()), ..self }
    }
}

/// Both ends of a branch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct Sides {
    pub(super) caller: Side,
    pub(super) callee: Side,
}

impl Sides {
    /// The relay converts between the two, whichever makes an offer.
    pub fn new(caller: Side, callee: Side) -> Self {
        Self { caller, callee }
    }
}
