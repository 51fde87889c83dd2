//! The application's commands about offers and changes, on their way to a fork.

use sansip_dialog::usages::{self, Content};
use sansip_message::{Body, Status};

use super::Call;
use super::fork::negotiator::Input;
use crate::api::builder::DialogReply;
use crate::ua::UaCore;
use crate::{Change, Error, ForkId, OfferId, Reply};

impl Call {
    pub(crate) fn change(
        &mut self,
        ua: &mut UaCore,
        fork: Option<u16>,
        Change { extras, by_update, retry, hold }: Change,
    ) -> Result<(), Error> {
        extras.check()?;
        let index = self.resolve(fork)?;
        let fork = &mut self.forks_mut()[index];
        let is_own_offer = extras.description().is_some();
        let hold = hold.filter(|_| !is_own_offer);
        let mut change = usages::Change::new(extras, by_update, retry);
        if hold.is_some() {
            // The negotiator is asked for the offer when its turn has come.
            let present = fork.media().ok_or(Error::NoMedia)?.description();
            change.content.body = Some(Body::sdp(present.ok_or(Error::NotEstablished)?));
            change.is_stale = true;
        }
        fork.usages_mut().change(change).map_err(Error::in_dialog)?;
        match is_own_offer {
            true => fork.set_media(None),
            false => self.negotiate(ua, index, Input::ChangeRequested { hold }),
        }
        Ok(())
    }

    pub(crate) fn cancel_change(
        &mut self,
        ua: &mut UaCore,
        fork: Option<u16>,
    ) -> Result<(), Error> {
        let index = self.resolve(fork)?;
        self.with_fork(ua, index, |usages, core| usages.cancel_change(core))
            .map_err(Error::in_dialog)
    }

    pub(crate) fn accept_offer(
        &mut self,
        ua: &mut UaCore,
        offer: OfferId,
        reply: Reply,
    ) -> Result<(), Error> {
        reply.check(Status::is_success)?;
        let (index, reply) = (self.fork_with(offer)?, DialogReply(reply));
        let accepted = self.with_fork(ua, index, |usages, core| usages.accept_offer(core, reply));
        if let Some(request) = accepted.map_err(Error::in_dialog)? {
            self.follow(&mut ua.stack, index, request.flow);
        }
        Ok(())
    }

    pub(crate) fn refuse_offer(
        &mut self,
        ua: &mut UaCore,
        offer: OfferId,
        reply: Reply,
    ) -> Result<(), Error> {
        reply.check(Status::is_failure)?;
        let index = self.fork_with(offer)?;
        let request = self.forks()[index].held_offer().and_then(|held| ua.uas.get(held));
        request.map_or(Ok(()), |request| request.received.check(&reply))?;
        let reply = DialogReply(reply);
        let goes_on = self.with_fork(ua, index, |usages, core| usages.refuse_offer(core, &reply));
        self.end_on_error(ua, index, goes_on, None);
        Ok(())
    }

    /// Says whether it has answered with our last description.
    pub(crate) fn refuse_offer_or_repeat(
        &mut self,
        ua: &mut UaCore,
        offer: OfferId,
        reply: Reply,
    ) -> Result<bool, Error> {
        reply.check(Status::is_failure)?;
        match self.forks()[self.fork_with(offer)?].repeatable_answer().map(Reply::from) {
            Some(answer) => self.accept_offer(ua, offer, answer).map(|()| true),
            None => self.refuse_offer(ua, offer, reply).map(|()| false),
        }
    }

    pub(crate) fn has_pending_offer(&self) -> bool {
        self.forks().iter().any(|fork| fork.pending_offer().is_some())
    }

    pub(crate) fn description(&self, fork: Option<u16>) -> Option<&[u8]> {
        Some(self.forks()[self.resolve(fork).ok()?].local_description()).filter(|it| !it.is_empty())
    }

    pub(crate) fn remote_description(&self, fork: Option<u16>) -> Option<&[u8]> {
        let kept = self.forks()[self.resolve(fork).ok()?].remote_description()?;
        Some(&kept.current[..]).filter(|it| !it.is_empty())
    }

    /// The request with the offer is cancelled, or the application has taken too long.
    pub(crate) fn offer_withdrawn(&mut self, ua: &mut UaCore, fork: ForkId, status: Status) {
        if let Some(index) = self.position(fork) {
            let goes_on =
                self.with_fork(ua, index, |usages, core| usages.withdraw_offer(core, status));
            self.end_on_error(ua, index, goes_on, None);
        }
    }

    /// The fork in which that offer awaits a decision.
    fn fork_with(&self, offer: OfferId) -> Result<usize, Error> {
        let is_pending = |&index: &usize| self.forks()[index].pending_offer() == Some(offer.serial);
        self.position(offer.fork).filter(is_pending).ok_or(Error::NoSuchOffer)
    }
}
