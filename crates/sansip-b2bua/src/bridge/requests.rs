//! Relaying INFO, REFER, and any other request inside a call that the endpoint passes up.

use alloc::vec::Vec;

use sansip_endpoint::{Failure, ForkId, InboundId, Request, RequestId, Transfer, TransferId};
use sansip_message::{Body, Message, Status, UriBuf};

use super::{Bridge, Scope};
use crate::status;

/// Requests that we have sent on, and those whose response they will give.
#[derive(Clone, Debug, Default)]
pub(super) struct Relayed(pub(super) Vec<(RequestId, InboundId)>);

impl Relayed {
    fn add(&mut self, sent: RequestId, inbound: InboundId) {
        self.0.push((sent, inbound));
    }

    fn take(&mut self, sent: RequestId) -> Option<InboundId> {
        Some(self.0.remove(self.0.iter().position(|&(own, _)| own == sent)?).1)
    }
}

impl Bridge {
    pub(super) fn relay_request(
        &mut self,
        scope: &mut Scope<'_, '_>,
        from: ForkId,
        inbound: InboundId,
        request: &Message<'_>,
    ) {
        let mut copy = scope.settings.headers.copy(
            request,
            Request::new(request.method()),
            |copy, name, value| copy.header(name, value),
        );
        if let Some(body) = body_of(request) {
            copy = copy.body(body);
        }
        let to = self.pair(from).map(|(party, pair)| pair.opposite(party));
        match to.and_then(|to| scope.commands.send_in(to, copy).ok()) {
            Some(sent) => self.relayed.add(sent, inbound),
            None => _ = scope.commands.respond(inbound, Status::SERVICE_UNAVAILABLE),
        }
    }

    pub(super) fn relay_response(
        &mut self,
        scope: &mut Scope<'_, '_>,
        sent: RequestId,
        result: Result<Status, Failure>,
        response: Option<&Message<'_>>,
    ) {
        let Some(inbound) = self.relayed.take(sent) else { return };
        let mut reply = status::relay(
            result.unwrap_or_else(status::in_dialog),
            response,
            &scope.settings.headers,
        );
        if let Some(body) = response.and_then(body_of) {
            reply = reply.body(body);
        }
        _ = scope.commands.respond(inbound, reply);
    }

    pub(super) fn relay_transfer(
        &mut self,
        scope: &mut Scope<'_, '_>,
        from: ForkId,
        asked: TransferId,
        target: UriBuf,
        refer: &Message<'_>,
    ) {
        // In an attended transfer the target has the Call-ID and tags of a leg on the asker's side.
        let target = scope.commands.endpoint().conceal_replaces(&target).unwrap_or(target);
        let policy = &scope.settings.headers;
        let copy =
            policy.copy(refer, Transfer::to(target), |copy, name, value| copy.header(name, value));
        let to = self.pair(from).map(|(party, pair)| pair.opposite(party));
        scope.transfers.relay(scope.commands, asked, copy, to);
    }
}

/// SDP outside an offer or an answer has passed no rewrite, and would show its side's addresses.
fn body_of(message: &Message<'_>) -> Option<Body> {
    message.content().filter(|body| body.session_description().is_none()).map(|body| body.to_body())
}
