//! Requests that neither start a call nor belong to its session: RFC 3261 §8.2.5 and §11.2.

use sansip_dialog::usages::is_about_refer;
use sansip_message::{Method, Status};

use super::{Holder, Received};
use crate::ua::UaCore;
use crate::{Event, ForkId, InboundId, Refusal};

impl UaCore {
    /// Gives a request to the application if that wants its method, and otherwise responds to it.
    pub(crate) fn pass_on(
        &mut self,
        mut received: Received<'_>,
        fork: Option<ForkId>,
    ) -> Option<InboundId> {
        let Self { stack, uas, .. } = self;
        match received.message.method() {
            method if stack.config.passes(method) => {
                let (request, source) = (received.message.to_owned(), received.source(stack));
                let inbound = uas.hold(stack, received, Holder::Application(fork));
                stack.emit(Event::Request { inbound, fork, request, source });
                return Some(inbound);
            }
            // §11.2.
            Method::OPTIONS => received.respond(stack, &Status::OK.into()),
            // RFC 3515 §2.4.4, and no REFER without a call to transfer.
            Method::REFER => received.refuse(stack, Refusal::NoDialog, Status::FORBIDDEN),
            Method::SUBSCRIBE if is_about_refer(&received.message) => {
                received.refuse(stack, Refusal::NoDialog, Status::FORBIDDEN);
            }
            // RFC 6665 §4.1.3, §4.2.1.1.
            Method::NOTIFY if is_about_refer(&received.message) => {
                received.refuse_as_unknown(stack)
            }
            Method::SUBSCRIBE | Method::NOTIFY => {
                received.refuse(stack, Refusal::Extension, Status::BAD_EVENT)
            }
            _ => received.refuse_as_unknown(stack),
        }
        None
    }
}
