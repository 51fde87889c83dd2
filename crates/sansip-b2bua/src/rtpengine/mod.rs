//! Anchoring a [`B2bua`](crate::B2bua)'s media in [rtpengine](https://github.com/sipwise/rtpengine).
//!
//! A [`Client`] speaks the ng protocol, and has no socket or clock. Your [`Logic`](crate::Logic)
//! tells it what the B2BUA says, and its [outputs](Output) say what to do.
//!
//! ```
//! use sansip_b2bua::rtpengine::{Client, Output, Side, Sides};
//! use sansip_b2bua::{BridgeId, Control, Incoming, Logic, Rewrite, Route};
//! use sansip_endpoint::TimerId;
//! use sansip_message::UriBuf;
//!
//! /// Takes calls from browsers to a trunk that speaks plain RTP.
//! struct Gateway {
//!     trunk: UriBuf,
//!     relay: Client,
//!     timer: Option<TimerId>,
//! }
//!
//! impl Gateway {
//!     fn follow_relay(&mut self, cx: &mut Control<'_, Self>) {
//!         while let Some(output) = self.relay.next_output() {
//!             match output {
//!                 Output::Send(datagram) => cx.emit(datagram),
//!                 Output::Rewritten(id, sdp) => cx.rewritten(id, sdp.map_err(|it| it.status())),
//!                 Output::Renegotiate(bridge) => cx.renegotiate(bridge),
//!             }
//!         }
//!         if let (None, Some(deadline)) = (self.timer, self.relay.next_deadline()) {
//!             self.timer = Some(cx.set_timer(deadline - cx.now(), ()));
//!         }
//!     }
//! }
//!
//! impl Logic for Gateway {
//!     type Timer = ();
//!     /// Datagrams to and from rtpengine's `--listen-ng`, by a connected UDP socket.
//!     type Output = Vec<u8>;
//!     type Input = Vec<u8>;
//!
//!     fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>) {
//!         cx.route(call.bridge(), Route::to(self.trunk.clone()));
//!     }
//!
//!     fn rewrite(&mut self, rewrite: Rewrite, cx: &mut Control<'_, Self>) {
//!         let sides = Sides::new(Side::webrtc().interface("public"), Side::rtp().interface("inside"));
//!         self.relay.rewrite(cx.now(), rewrite, &sides);
//!         self.follow_relay(cx);
//!     }
//!
//!     fn offer_failed(&mut self, bridge: BridgeId, branch: u32, cx: &mut Control<'_, Self>) {
//!         self.relay.offer_failed(cx.now(), bridge, branch);
//!         self.follow_relay(cx);
//!     }
//!
//!     fn release_branch(&mut self, bridge: BridgeId, branch: u32, cx: &mut Control<'_, Self>) {
//!         self.relay.release_branch(cx.now(), bridge, branch);
//!         self.follow_relay(cx);
//!     }
//!
//!     fn release(&mut self, bridge: BridgeId, cx: &mut Control<'_, Self>) {
//!         self.relay.release(cx.now(), bridge);
//!         self.follow_relay(cx);
//!     }
//!
//!     fn input(&mut self, datagram: Vec<u8>, cx: &mut Control<'_, Self>) {
//!         self.relay.receive(cx.now(), &datagram);
//!         self.follow_relay(cx);
//!     }
//!
//!     fn timer(&mut self, (): (), cx: &mut Control<'_, Self>) {
//!         self.timer = None;
//!         self.relay.handle_deadline(cx.now());
//!         self.follow_relay(cx);
//!     }
//! }
//! ```

mod bencode;
mod call;
mod ng;
mod side;
#[cfg(feature = "snapshot")]
mod snapshot;
mod way_in;

use alloc::collections::{BTreeMap, VecDeque};
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

use sansip_endpoint::Instant;
use sansip_message::Status;

use self::call::Call;
pub use self::side::{Side, Sides};
use crate::{BridgeId, Rewrite, RewriteId};

/// A request is sent this often and this far apart, which ends before a rewrite times out.
const ATTEMPTS: u8 = 6;
const INTERVAL: Duration = Duration::from_millis(500);

/// A client of one rtpengine.
///
/// It keeps each branch's last offer and answer, and one request for each call, until the call is
/// [released](Self::release). A request is sent up to six times in 3 s.
#[derive(Clone)]
pub struct Client {
    calls: BTreeMap<BridgeId, Call>,
    /// By their cookies.
    requests: BTreeMap<u64, Request>,
    /// The first is always that of an open request.
    deadlines: VecDeque<(Instant, u64)>,
    next_cookie: u64,
    outputs: VecDeque<Output>,
}

#[derive(Clone)]
struct Request {
    bridge: BridgeId,
    datagram: Vec<u8>,
    attempts: u8,
}

/// What a [`Client`] needs done. It is exhaustive, because each must be acted on.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Output {
    /// Send this datagram to rtpengine. A failure to send may be ignored.
    Send(Vec<u8>),
    /// Pass this to [`Control::rewritten`](crate::Control::rewritten).
    Rewritten(RewriteId, Result<Vec<u8>, Failure>),
    /// The relay has gone back to a call's last session with other ports or keys, so call
    /// [`Control::renegotiate`](crate::Control::renegotiate).
    Renegotiate(BridgeId),
}

/// Why rtpengine has not rewritten a description.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Failure {
    /// No reply has come.
    Silent,
    /// It has replied with an error.
    #[non_exhaustive]
    Refused {
        /// Its own words, which may hold control characters.
        reason: String,
    },
}

impl Failure {
    /// The status with which the rewrite fails. It is 488 for a peer's bad SDP, since a 503 would
    /// make a load balancer take us for broken.
    pub fn status(&self) -> Status {
        match self {
            Self::Refused { reason } if reason.contains("SDP") => Status::NOT_ACCEPTABLE_HERE,
            _ => Status::SERVICE_UNAVAILABLE,
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Silent => f.write_str("rtpengine does not answer"),
            Self::Refused { reason } => write!(f, "rtpengine refuses: {}", reason.escape_debug()),
        }
    }
}

impl core::error::Error for Failure {}

impl Client {
    /// `seed` must be random: rtpengine answers a cookie that it knows from its cache, also if
    /// another process has used it.
    pub fn new(seed: u64) -> Self {
        let (calls, requests, deadlines, outputs) = Default::default();
        Self { calls, requests, deadlines, next_cookie: seed, outputs }
    }

    /// For [`Logic::rewrite`](crate::Logic::rewrite). An [`Output::Rewritten`] follows, unless the
    /// B2BUA gives the rewrite up first. Only the `sides` of a branch's first rewrite count, so they
    /// can depend on its [target](Rewrite::target).
    ///
    /// Of several branches with early media, the caller hears the one that was described last.
    pub fn rewrite(&mut self, now: Instant, rewrite: Rewrite, sides: &Sides) {
        self.change(now, rewrite.id.bridge, |call| call.rewrite(rewrite, sides));
    }

    /// For [`Logic::offer_failed`](crate::Logic::offer_failed). The relay goes back to the last
    /// offer and answer.
    pub fn offer_failed(&mut self, now: Instant, bridge: BridgeId, branch: u32) {
        self.change(now, bridge, |call| call.offer_failed(branch));
    }

    /// For [`Logic::release_branch`](crate::Logic::release_branch).
    pub fn release_branch(&mut self, now: Instant, bridge: BridgeId, branch: u32) {
        self.change(now, bridge, |call| call.release_branch(branch));
    }

    /// For [`Logic::release`](crate::Logic::release).
    pub fn release(&mut self, now: Instant, bridge: BridgeId) {
        self.change(now, bridge, Call::release);
    }

    /// Forgets a call that has been handed over to another node, and leaves its media as they are.
    pub fn forget(&mut self, bridge: BridgeId) {
        if self.calls.remove(&bridge).is_some_and(|call| call.is_busy()) {
            self.requests.retain(|_, request| request.bridge != bridge);
            self.drop_stale_deadlines();
        }
    }

    /// Takes a datagram from rtpengine. What is no reply to an open request is ignored.
    pub fn receive(&mut self, now: Instant, datagram: &[u8]) {
        let reply = || {
            let (cookie, rest) = datagram.split_first_chunk::<16>()?;
            let cookie = u64::from_str_radix(str::from_utf8(cookie).ok()?, 16).ok()?;
            Some((cookie, ng::outcome(rest.strip_prefix(b" ")?)?))
        };
        if let Some((cookie, outcome)) = reply() {
            self.conclude(now, cookie, outcome);
        }
    }

    /// When [`handle_deadline`](Self::handle_deadline) is due, while a request awaits its reply. A
    /// later call never gives an earlier time, so a timer that is set need not be moved.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.deadlines.front().map(|&(at, _)| at)
    }

    /// Sends again what has had no reply, or gives it up.
    pub fn handle_deadline(&mut self, now: Instant) {
        while let Some(&(_, cookie)) = self.deadlines.front().filter(|(at, _)| *at <= now) {
            self.deadlines.pop_front();
            match self.requests.get_mut(&cookie) {
                Some(request) if request.attempts < ATTEMPTS => {
                    request.attempts += 1;
                    self.outputs.push_back(Output::Send(request.datagram.clone()));
                    self.deadlines.push_back((now + INTERVAL, cookie));
                }
                _ => self.conclude(now, cookie, Err(Failure::Silent)),
            }
        }
        self.drop_stale_deadlines();
    }

    /// The next thing to do. Take them all after each of the other methods.
    pub fn next_output(&mut self) -> Option<Output> {
        self.outputs.pop_front()
    }

    fn conclude(&mut self, now: Instant, cookie: u64, outcome: Result<&[u8], Failure>) {
        let Some(Request { bridge, .. }) = self.requests.remove(&cookie) else { return };
        if let Some(call) = self.calls.get_mut(&bridge) {
            call.conclude(bridge, outcome, &mut self.outputs);
        }
        self.drop_stale_deadlines();
        self.change(now, bridge, |_| {});
    }

    /// Changes a call, and sends the request that is then due.
    fn change(&mut self, now: Instant, bridge: BridgeId, change: impl FnOnce(&mut Call)) {
        let call = self.calls.entry(bridge).or_default();
        change(call);
        if let Some(dictionary) = call.next_request(bridge) {
            let cookie = self.next_cookie;
            self.next_cookie = cookie.wrapping_add(1);
            let datagram = [format!("{cookie:016x} ").as_bytes(), &dictionary].concat();
            self.outputs.push_back(Output::Send(datagram.clone()));
            self.requests.insert(cookie, Request { bridge, datagram, attempts: 1 });
            self.deadlines.push_back((now + INTERVAL, cookie));
        } else if call.is_deleted() {
            self.calls.remove(&bridge);
        }
    }

    fn drop_stale_deadlines(&mut self) {
        while self.deadlines.front().is_some_and(|(_, cookie)| !self.requests.contains_key(cookie))
        {
            self.deadlines.pop_front();
        }
    }
}

/// It leaves out the descriptions, which may hold keys.
impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = f.debug_struct("Client");
        fields.field("calls", &self.calls.len()).field("requests", &self.requests.len());
        fields.finish_non_exhaustive()
    }
}
