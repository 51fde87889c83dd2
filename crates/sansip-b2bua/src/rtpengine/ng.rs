//! The requests and replies of rtpengine's ng protocol.
//!
//! A call's id there is its `BridgeId`, so any node can go on with it. Each branch has a via-branch
//! and a pair of tags of its own. If branches shared the caller's tag, they would share its ports
//! and keys, and the last answer would set those for all.

use alloc::format;
use alloc::string::{String, ToString};
use alloc::vec::Vec;

use super::Failure;
use super::bencode::{self, Dictionary};
use super::side::{Profile, Sides};
use crate::{BridgeId, Party};

/// The longest reason that is kept of an error, in characters.
const LONGEST_REASON: usize = 200;

/// One branch of a call, as the relay knows it.
#[derive(Clone, Copy)]
pub(super) struct Name {
    pub(super) bridge: BridgeId,
    pub(super) branch: u32,
}

impl Name {
    /// `opens` says whether it is the branch's first.
    pub(super) fn offer(self, by: Party, sdp: &[u8], sides: &Sides, opens: bool) -> Vec<u8> {
        let (from, to) = match by {
            Party::Caller => (&sides.caller, &sides.callee),
            _ => (&sides.callee, &sides.caller),
        };
        let mut request = self.exchange("offer", by, opens);
        // No callee has answered the caller's first offer yet.
        if !opens || by != Party::Caller {
            request = request.text("to-tag", self.tag(by.other()));
        }
        if from.interface.is_some() || to.interface.is_some() {
            let names = [from, to].map(|side| side.interface.as_deref().unwrap_or("default"));
            request = request.list("direction", &names);
        }
        // The relay answers each end in that end's own terms, so only an offer needs these.
        let plain = |request: Dictionary, protocol| {
            let request = request.text("transport-protocol", protocol).text("ICE", "remove");
            request.list("rtcp-mux", &["demux"])
        };
        let request = match to.profile {
            Profile::Unchanged => request,
            Profile::Rtp => plain(request, "RTP/AVP"),
            Profile::Sdes => plain(request, "RTP/SAVP").text("DTLS", "off"),
            Profile::WebRtc => request
                .text("transport-protocol", "UDP/TLS/RTP/SAVPF")
                .text("ICE", "force")
                .list("rtcp-mux", &["offer", "require"])
                .list("SDES", &["off"])
                .list("flags", &["generate-mid"]),
        };
        request.text("sdp", sdp).finish()
    }

    /// `opens` says whether it answers the branch's first offer.
    pub(super) fn answer(self, by: Party, sdp: &[u8], opens: bool) -> Vec<u8> {
        let request = self.exchange("answer", by.other(), opens);
        request.text("to-tag", self.tag(by)).text("sdp", sdp).finish()
    }

    /// Stops what the callee sends, or lets it through again.
    pub(super) fn block(self, blocks: bool) -> Vec<u8> {
        let command = if blocks { "block media" } else { "unblock media" };
        about(self.bridge, command).text("from-tag", self.tag(Party::Callee)).finish()
    }

    /// With a via-branch alone, rtpengine would delete the whole call.
    pub(super) fn delete(self, opener: Party) -> Vec<u8> {
        let request = about(self.bridge, "delete").integer("delete-delay", 0);
        let request = request.text("from-tag", self.tag(opener));
        request.text("via-branch", self.branch.to_string()).finish()
    }

    /// The from-tag is the offerer's, also in the answer.
    fn exchange(self, command: &str, offerer: Party, opens: bool) -> Dictionary {
        let request = about(self.bridge, command).text("from-tag", self.tag(offerer));
        // Otherwise these lines would show one side's address to the other.
        let request = request.list("replace", &["origin", "session-connection"]);
        if opens { request.text("via-branch", self.branch.to_string()) } else { request }
    }

    /// Calls that are stored in version 1 of the format have the tags of branch 0.
    fn tag(self, party: Party) -> String {
        let name = if party == Party::Caller { "caller" } else { "callee" };
        if self.branch == 0 { name.into() } else { format!("{name}-{}", self.branch) }
    }
}

/// Without a tag, it deletes the whole call.
pub(super) fn delete(bridge: BridgeId) -> Vec<u8> {
    about(bridge, "delete").integer("delete-delay", 0).finish()
}

fn about(bridge: BridgeId, command: &str) -> Dictionary {
    Dictionary::new().text("command", command).text("call-id", bridge.to_string())
}

/// The SDP in a reply, or why there is none. It is `None` for what is no reply.
pub(super) fn outcome(reply: &[u8]) -> Option<Result<&[u8], Failure>> {
    let text = |key| bencode::text(reply, key);
    let reason = match text("result")? {
        b"ok" => match text("sdp") {
            Some(sdp @ [_, ..]) => return Some(Ok(sdp)),
            _ => b"its reply is empty",
        },
        other => text("error-reason").or(text("message")).unwrap_or(other),
    };
    let reason = String::from_utf8_lossy(reason).chars().take(LONGEST_REASON).collect();
    Some(Err(Failure::Refused { reason }))
}
