//! A callee's redirects, each of which is a routing decision.

use alloc::boxed::Box;

use sansip_endpoint::{CallId, ProposalId, Reply, RetryDecision};
use sansip_message::{Address, AddressBuf, HeaderName, Message, UriBuf};

use super::{Bridge, Scope};
use crate::bridges::Task;
use crate::{Redirect, RedirectDecision, Route};

/// The Contacts of a redirect that are passed on. Few callers try more.
const MOST_CONTACTS: usize = 16;

impl Bridge {
    pub(super) fn redirect_proposed(
        &mut self,
        scope: &mut Scope<'_, '_>,
        (leg, proposal): (CallId, ProposalId),
        target: UriBuf,
        response: Option<Message<'static>>,
    ) {
        let mut ringing = self.search.iter().flat_map(|search| &search.legs);
        let Some(ringing) = ringing.find(|ringing| ringing.call == leg) else {
            // It is about a request inside a dialog, whose peer may move as it likes.
            _ = scope.commands.decide_retry(proposal, RetryDecision::Proceed);
            return;
        };
        if scope.commands.endpoint().has_call(leg) {
            let routed_to = ringing.redirected_from.as_ref().unwrap_or(&ringing.target).clone();
            let response = response
                .filter(|response| response.status().is_some_and(|status| status.code() < 400));
            let redirect = Redirect { bridge: self.id, leg, proposal, routed_to, target, response };
            scope.queue(Task::Redirect(Box::new(redirect)));
        }
    }

    pub(crate) fn redirect_decided(
        &mut self,
        scope: &mut Scope<'_, '_>,
        redirect: Redirect,
        decision: RedirectDecision,
    ) {
        let Some(search) = &mut self.search else { return };
        let Some(leg) = search.legs.iter_mut().find(|leg| leg.call == redirect.leg) else { return };
        let retry = match decision {
            RedirectDecision::Follow => RetryDecision::Proceed,
            RedirectDecision::Refuse | RedirectDecision::PassOn => RetryDecision::Skip,
        };
        // It fails if the decision has timed out, or has been given before.
        if scope.commands.decide_retry(redirect.proposal, retry).is_err() {
            return;
        }
        match decision {
            RedirectDecision::Follow => {
                let before = core::mem::replace(&mut leg.target, redirect.target);
                leg.redirected_from.get_or_insert(before);
            }
            RedirectDecision::Refuse => {}
            RedirectDecision::PassOn => {
                _ = scope.commands.hang_up(leg.call);
                search.reroute(Route::reject(reply_for(redirect)));
            }
        }
    }
}

fn reply_for(Redirect { target, response, .. }: Redirect) -> Reply {
    let Some((response, status)) = response.as_ref().and_then(|it| Some((it, it.status()?))) else {
        return Reply::redirect([AddressBuf::new(target)]);
    };
    let contacts = response.values(HeaderName::CONTACT);
    let contacts =
        contacts.filter_map(|value| Some(Address::parse(value.as_bytes()).ok()?.to_buf()));
    contacts.take(MOST_CONTACTS).fold(Reply::new(status.recognized()), Reply::contact)
}
