pub(crate) mod bridge;
mod call;
mod frame;
mod linear;
mod parse;
mod respond;

use crate::Job;

pub(crate) const INVITE: &[u8] = include_bytes!("../../messages/invite.sip");
pub(crate) const OK: &[u8] = include_bytes!("../../messages/ok.sip");
const ACK: &[u8] = include_bytes!("../../messages/ack.sip");
const BYE: &[u8] = include_bytes!("../../messages/bye.sip");

/// Every job.
pub fn all() -> Vec<Job> {
    [parse::jobs(), frame::jobs(), respond::jobs(), call::jobs(), bridge::jobs(), linear::jobs()]
        .into_iter()
        .flatten()
        .collect()
}
