//! Write the 200 to a parsed INVITE, into a buffer that is used again.

use std::hint::black_box;

use sansip_message::{Body, HeaderName, Message, Status, Writer};

use super::INVITE;
use crate::Job;

pub(super) fn jobs() -> Vec<Job> {
    vec![Job { allocation_budget: Some(0), ..Job::new("respond/ok", prepare) }]
}

#[expect(clippy::expect_used, reason = "the message is part of the benchmark")]
fn prepare() -> Box<dyn FnMut()> {
    let invite = Message::parse(INVITE).expect("the INVITE is valid");
    let (answer, mut buffer) = (Body::sdp(invite.body()), Vec::new());
    Box::new(move || {
        let invite = black_box(&invite);
        buffer.clear();
        let mut ok = Writer::response(&mut buffer, Status::OK, None);
        ok.copy(invite, HeaderName::VIA).copy(invite, HeaderName::RECORD_ROUTE);
        ok.raw(HeaderName::FROM, invite.from()).field(HeaderName::TO, |to| {
            to.text(invite.to()).text(";tag=").hex(black_box(7));
        });
        ok.raw(HeaderName::CALL_ID, invite.call_id()).typed_header(&invite.cseq());
        ok.raw(HeaderName::CONTACT, black_box("<sip:bob@192.0.2.201:5060>"));
        ok.finish(Some(&answer));
        black_box(&buffer);
    })
}
