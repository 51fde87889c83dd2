//! The requests and replies of rtpengine's ng protocol.
//!
//! A call's id there is its `BridgeId`, and its tags are the parties' names. So any node can go on
//! with a call, and of several callees the one whose answer came last gets the media.

use sansip_b2bua::{BridgeId, Party, Rewrite};

use super::bencode::{self, Dictionary};

pub(super) fn rewrite(rewrite: &Rewrite) -> Vec<u8> {
    // The from-tag is the offerer's, also in the answer.
    let (from, to) = match (rewrite.author() == Party::Caller) == rewrite.is_offer() {
        true => ("caller", "callee"),
        false => ("callee", "caller"),
    };
    let command = if rewrite.is_offer() { "offer" } else { "answer" };
    let request = about(rewrite.id().bridge(), command).text("from-tag", from);
    let request = if rewrite.callee().is_some() { request.text("to-tag", to) } else { request };
    // Otherwise these lines would show one side's address to the other.
    request.list("replace", &["origin", "session-connection"]).text("sdp", rewrite.sdp()).finish()
}

/// Without a tag, it deletes the whole call.
pub(super) fn delete(bridge: BridgeId) -> Vec<u8> {
    about(bridge, "delete").integer("delete-delay", 0).finish()
}

fn about(bridge: BridgeId, command: &str) -> Dictionary {
    Dictionary::new().text("command", command).text("call-id", bridge.to_string())
}

/// The SDP in a reply, or why there is none. It is `None` for what is no reply.
pub(super) fn outcome(reply: &[u8]) -> Option<Result<&[u8], String>> {
    let text = |key| bencode::text(reply, key);
    Some(match text("result")? {
        b"ok" => text("sdp").filter(|sdp| !sdp.is_empty()).ok_or("its reply is empty".into()),
        other => {
            let reason = text("error-reason").or(text("message")).unwrap_or(other);
            Err(String::from_utf8_lossy(reason).chars().take(200).collect())
        }
    })
}
