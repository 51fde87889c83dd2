//! Parse and typed read: parse a datagram, then read what every element needs of it.

use std::hint::black_box;

use sansip_message::Message;

use super::{ACK, BYE, INVITE, OK};
use crate::Job;

pub(super) fn jobs() -> Vec<Job> {
    let mean = Job::new("parse/mean", || {
        Box::new(|| [INVITE, OK, ACK, BYE].into_iter().for_each(parse_and_read))
    });
    vec![
        Job::new("parse/invite", || Box::new(|| parse_and_read(INVITE))),
        Job::new("parse/ok", || Box::new(|| parse_and_read(OK))),
        Job::new("parse/ack", || Box::new(|| parse_and_read(ACK))),
        Job::new("parse/bye", || Box::new(|| parse_and_read(BYE))),
        Job { units: 4, instruction_budget: Some(5_160), allocation_budget: Some(0), ..mean },
    ]
}

fn parse_and_read(datagram: &[u8]) {
    let parsed = Message::parse(black_box(datagram));
    assert!(parsed.is_ok(), "a refusal must not be measured as a parse");
    if let Ok(message) = &parsed {
        let via = message.via();
        black_box((message.method(), message.status(), message.uri().and_then(|uri| uri.host())));
        black_box((via.branch(), via.host(), via.port()));
        black_box((message.from_tag(), message.to_tag(), message.call_id()));
        black_box((message.cseq(), message.body().len()));
    }
}
