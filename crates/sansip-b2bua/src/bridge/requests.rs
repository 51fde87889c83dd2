//! Relaying INFO, REFER, and any other request inside a call that the endpoint passes up.

use alloc::vec::Vec;

use sansip_endpoint::{Failure, ForkId, InboundId, Request, RequestId, Transfer, TransferId};
use sansip_message::{HeaderName, Message, Status, UriBuf};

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
        let copy = scope.settings.crossing.copy(request, None, Request::new(request.method()));
        let to = self.pair(from).map(|(party, pair)| pair.opposite(party));
        // The caller may go on in an early dialog whose callee has since moved to another.
        let is_early = self.search.is_some() && from.call() == self.id.caller();
        let to = to.or(self
            .pairs
            .first()
            .filter(|_| is_early && self.pairs.len() == 1)
            .map(|it| it.callee));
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
        let status = result.unwrap_or_else(status::beside_session);
        let reply = status::relay(status, response, None, &scope.settings.crossing);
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
        let mut copy = scope.settings.crossing.copy(refer, None, Transfer::to(target));
        let subscribes = refer.header(HeaderName::from_static("Refer-Sub"));
        if subscribes.is_some_and(|wish| wish.eq_ignore_case("false")) {
            copy = copy.without_subscription();
        }
        let to = self.pair(from).map(|(party, pair)| pair.opposite(party));
        scope.transfers.relay(scope.commands, asked, copy, to);
    }
}
