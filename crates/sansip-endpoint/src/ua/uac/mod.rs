//! The user agent client: RFC 3261 §8.1 and §9.1, for every method.
//!
//! A request lives here from the command that asks for it to its one outcome, through all its
//! look-ups, transactions and retries. Its owner lends it the dialog, whole or half, at each step.

mod acks;
mod opening;
mod outgoing;
mod repair;
mod retry;
mod secrets;
#[cfg(feature = "snapshot")]
mod snapshot;
mod target_set;
mod transmit;
mod uri_headers;

use sansip_dialog::Dialog;
use sansip_message::{HeaderName, Headers, Message};
use sansip_transport::Flow;

pub(crate) use self::acks::{Acks, LateFork, Repeat, Ticket};
use self::outgoing::{Abandoned, Stage};
pub(crate) use self::outgoing::{Outgoing, Owner, Purpose};
pub(crate) use self::retry::AttemptFailure;
pub(crate) use self::transmit::Transmitted;
pub(crate) use self::uri_headers::apply_uri;
use crate::ua::auth::Keyring;
use crate::ua::stack::{Stack, Work};
use crate::ua::table::Table;
use crate::{Failure, RequestId};

#[derive(Clone, Debug, Default)]
pub(crate) struct Uac {
    requests: Table<Outgoing>,
}

/// Whom a client transaction reports to.
#[derive(Clone, Debug)]
pub(crate) enum ClientUser {
    Request(RequestId),
    /// An INVITE that has had its first 2xx.
    Accepted(Acks),
    /// Nobody: only the INVITE's own response says what a CANCEL did.
    Cancel,
}

/// What a request's owner lends it.
pub(crate) struct Sender<'a> {
    pub(crate) dialog: &'a mut Dialog,
    pub(crate) keyring: &'a mut Keyring,
    /// The flow that the dialog is tied to.
    pub(crate) flow: Option<Flow>,
    /// The Contact that the application has chosen for the dialog, or that a registrar has bound.
    pub(crate) contact: Option<&'a [u8]>,
}

/// How a request has ended.
pub(crate) struct Outcome<'a> {
    pub(crate) id: RequestId,
    pub(crate) request: &'a mut Outgoing,
    /// The 2xx, or the failure.
    pub(crate) result: Result<&'a Message<'a>, AttemptFailure<'a>>,
}

/// What a request's deadline means to its owner.
pub(crate) enum Lapse {
    /// The INVITE's Expires has passed.
    Expired,
    /// The INVITE has heard nothing for too long.
    Stalled,
    /// The application has not decided on a retry.
    Undecided,
    /// The INVITE was given up, and has had no final response since.
    Lost,
    /// The ACK has found no way in all the time that its peer waits for it.
    Unsendable(Failure),
}

impl Uac {
    pub(crate) fn awaits_decision(&self) -> bool {
        self.requests
            .ids()
            .into_iter()
            .any(|id| self.requests.get(id).is_some_and(Outgoing::is_asking))
    }

    pub(crate) fn start(&mut self, stack: &mut Stack, mut request: Outgoing) -> RequestId {
        request.limit_validity(stack);
        let id = RequestId(self.requests.vacant(|| stack.random.handle()));
        self.requests.insert(id.0, request);
        stack.queue(Work::Transmit(id));
        self.rearm(stack, id);
        id
    }

    pub(crate) fn get(&self, id: RequestId) -> Option<&Outgoing> {
        self.requests.get(id.0)
    }

    /// The application is to hear no more of that request. Gives its owner.
    pub(crate) fn stop_reporting(&mut self, id: RequestId) -> Option<Owner> {
        let request = self.requests.get_mut(id.0)?;
        request.stop_reporting();
        Some(request.owner)
    }

    pub(crate) fn len(&self) -> usize {
        self.requests.len()
    }

    /// Takes a request out. Its transaction, if it lives, is left to absorb copies.
    #[inline]
    pub(crate) fn finish(&mut self, stack: &mut Stack, id: RequestId) -> Option<Outgoing> {
        let mut request = self.requests.remove(id.0);
        request.as_mut()?.finish(stack, id);
        request
    }

    /// A provisional response has come.
    pub(crate) fn proceed(&mut self, stack: &mut Stack, id: RequestId) {
        if let Some(request) = self.requests.get_mut(id.0) {
            request.proceed(stack, id);
        }
    }

    /// Gives an INVITE up with a CANCEL, which waits for a provisional response (§9.1).
    pub(crate) fn cancel(&mut self, stack: &mut Stack, id: RequestId, mut headers: Headers) {
        // §9.1: a CANCEL requires nothing. RFC 4028 §7.1: it says what we support.
        headers.remove(HeaderName::REQUIRE);
        headers.remove(HeaderName::PROXY_REQUIRE);
        headers.append(stack.capabilities.supported(true));
        self.give_up(stack, id, Abandoned::Cancel(headers));
    }

    /// Stops a request's retries, and lets the attempt in flight run out.
    pub(crate) fn abandon(&mut self, stack: &mut Stack, id: RequestId) {
        self.give_up(stack, id, Abandoned::Quietly);
    }

    fn give_up(&mut self, stack: &mut Stack, id: RequestId, how: Abandoned) {
        if let Some(request) = self.requests.get_mut(id.0) {
            request.give_up(stack, id, how);
        }
    }

    /// The request's deadline has come.
    pub(crate) fn lapse(&mut self, stack: &mut Stack, id: RequestId) -> Option<Lapse> {
        self.requests.get_mut(id.0)?.lapse(stack, id)
    }

    /// The 2xx has come again to an ACK that may have found no way.
    pub(crate) fn try_again(&mut self, stack: &mut Stack, id: RequestId) {
        if let Some(request) = self.requests.get_mut(id.0) {
            request.try_again(stack, id);
        }
    }

    /// Its connection has closed. Says whether it goes on, on a new one.
    pub(crate) fn reconnect(&mut self, stack: &mut Stack, id: RequestId) -> Option<()> {
        self.requests.get_mut(id.0)?.reconnect(stack, id)
    }

    /// Destroys the transaction in flight, if any, because it cannot go on (§17.1.4).
    pub(crate) fn destroy_transaction(&mut self, stack: &mut Stack, id: RequestId) -> bool {
        match self.requests.get(id.0).map(|request| &request.stage) {
            Some(Stage::InFlight { transaction, .. }) => {
                stack.clients.remove(*transaction).is_some()
            }
            _ => false,
        }
    }

    /// A look-up has ended.
    pub(crate) fn located(
        &mut self,
        stack: &mut Stack,
        id: RequestId,
        result: Result<sansip_transport::Destinations, sansip_transport::Error>,
    ) -> Result<(), Failure> {
        self.requests.get_mut(id.0).map_or(Ok(()), |request| request.located(stack, id, result))
    }

    pub(crate) fn located_rest(
        &mut self,
        stack: &mut Stack,
        (id, sender): (RequestId, Sender<'_>),
        rest: &sansip_transport::Destinations,
    ) -> Result<(), Failure> {
        let Some(request) = self.requests.get_mut(id.0) else { return Ok(()) };
        if let Some(hop) =
            request.located_rest(stack, id, rest)?.filter(|_| !request.is_in_dialog())
        {
            sender.keyring.learn_further_hops(hop, rest.addresses());
        }
        Ok(())
    }

    fn rearm(&mut self, stack: &mut Stack, id: RequestId) {
        if let Some(request) = self.requests.get_mut(id.0) {
            request.rearm(stack, id);
        }
    }
}
