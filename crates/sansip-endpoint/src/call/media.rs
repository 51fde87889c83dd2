//! Calls whose SDP the endpoint writes: giving each fork its negotiator, and doing as that decides.

use alloc::boxed::Box;
use core::iter;
use core::net::IpAddr;

use sansip_dialog::Role;
use sansip_dialog::usages::Content;
use sansip_message::Status;
use sansip_sdp::{Capabilities, NegotiationError, Session};

use super::fork::negotiator::{Decision, Input};
use super::{Call, tag_of};
use crate::api::builder::Extras;
use crate::ua::UaCore;
use crate::ua::stack::Stack;
use crate::ua::uas::Received;
use crate::{Config, EndReason, Error, ForkId, HangUp, OfferId, Reply};

/// The session of a callee's fork, which has answered the INVITE's offer, or has made one.
pub(super) fn callee_session(
    stack: &Stack,
    fork: ForkId,
    capabilities: Capabilities,
    invite: &Received<'_>,
) -> Result<Session, NegotiationError> {
    let capabilities = match capabilities.address().is_unspecified() {
        true => capabilities.with_address(stack.wire.transports.local(invite.flow).ip()),
        false => capabilities,
    };
    // The peer knows our tag anyway, and a command that fails must draw no number.
    let mut session = Session::new(capabilities, tag_of(fork));
    match invite.message.session_description() {
        Some(offer) => session.answer(offer)?,
        None => session.offer(),
    };
    Ok(session)
}

/// The capabilities of a call that we place, with an address.
pub(super) fn caller_capabilities(
    config: &Config,
    own: Option<Box<Capabilities>>,
) -> Result<Option<Capabilities>, Error> {
    let Some(capabilities) = own.map(|it| *it).or_else(|| config.media.clone()) else {
        return Ok(None);
    };
    let address = capabilities.address();
    let mut addresses =
        iter::once(address).chain(config.listeners().iter().map(|it| it.address().ip()));
    let suits = |ip: &IpAddr| !ip.is_unspecified() && ip.is_ipv4() == address.is_ipv4();
    Ok(Some(capabilities.with_address(addresses.find(suits).ok_or(Error::NoMediaAddress)?)))
}

impl Call {
    pub(crate) fn media(&self, fork: Option<u16>) -> Option<&Session> {
        self.forks()[self.resolve(fork).ok()?].media()
    }

    pub(crate) fn set_media(
        &mut self,
        ua: &mut UaCore,
        fork: Option<u16>,
        capabilities: Capabilities,
    ) -> Result<(), Error> {
        let invite = &ua.uas.get(self.ringing()?).ok_or(Error::NotRinging)?.received;
        let index = self.resolve(fork)?;
        if !self.forks()[index].local_description().is_empty() {
            return Err(Error::DescriptionChanged);
        }
        let session = callee_session(&ua.stack, self.forks()[index].id(), capabilities, invite);
        self.forks_mut()[index].set_media(Some(session.map_err(Error::Unacceptable)?));
        Ok(())
    }

    /// Gives a new fork of our INVITE its media, unless a retry has had the application's own offer.
    pub(super) fn start_media(&mut self, index: usize, invite: Option<&Extras>) {
        let Some(session) = self.first_offer() else { return };
        let is_ours = invite.is_none_or(|invite| invite.description() == session.description());
        match is_ours.then(|| session.clone()) {
            Some(session) => self.forks_mut()[index].set_media(Some(session)),
            None => self.set_first_offer(None),
        }
    }

    /// Responds to the initial INVITE by `respond`, with our description if the reply needs one.
    pub(super) fn respond_with_media(
        &mut self,
        ua: &mut UaCore,
        index: usize,
        reply: Reply,
        respond: impl Fn(&mut Self, &mut UaCore, Reply) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let fork = &self.forks()[index];
        if reply.extras.description().is_some() {
            return respond(self, ua, reply).map(|()| self.forks_mut()[index].set_media(None));
        }
        let has_room = reply.extras.body.is_none()
            && (reply.status.is_success() || reply.status == Status::SESSION_PROGRESS);
        // §13.2.1: all responses in one dialog have the same description.
        let sent = Some(fork.local_description()).filter(|sent| !sent.is_empty());
        let ours = sent.or_else(|| fork.media()?.description()).filter(|_| has_room);
        let Some(described) = ours.map(|ours| reply.clone().sdp(ours)) else {
            return respond(self, ua, reply);
        };
        match respond(self, ua, described) {
            Err(Error::NoPlaceForOffer) => respond(self, ua, reply),
            result => result.map(|()| self.negotiate(ua, index, Input::InEffect)),
        }
    }

    pub(super) fn negotiate(&mut self, ua: &mut UaCore, index: usize, input: Input<'_>) {
        self.with_fork(ua, index, |_, core| core.negotiate(input));
    }

    pub(super) fn carry_out_decision(&mut self, ua: &mut UaCore, index: usize, decision: Decision) {
        let fork = &self.forks()[index];
        let offer = fork.pending_offer().map(|serial| OfferId { fork: fork.id(), serial });
        // The offer has gone only if its fork has ended in the same step.
        match (decision, offer) {
            (Decision::Describe(sdp), Some(offer)) => _ = self.accept_offer(ua, offer, sdp.into()),
            (Decision::Refuse(error), Some(offer)) => {
                _ = self.refuse_offer(ua, offer, error.into())
            }
            (Decision::End, _) if fork.is_open() => self.end_for_its_answer(ua, index),
            _ => {}
        }
    }

    /// A BYE ends one early dialog, and leaves the INVITE to ring on. That is of use only while
    /// somebody else may answer, and a response without a tag is no sign of one more callee.
    fn end_for_its_answer(&mut self, ua: &mut UaCore, index: usize) {
        let (fork, reason) = (&self.forks()[index], EndReason::AnswerUnacceptable);
        let mut others = self.forks().iter().filter(|it| it.id() != fork.id() && it.is_open());
        match fork.role() == Role::Callee || others.any(|it| !it.dialog().remote_tag().is_empty()) {
            true => self.end_fork(ua, index, reason, None, HangUp::new()),
            false => self.end(ua, reason, None, HangUp::new()),
        }
    }
}
