//! Our responses to the initial INVITE: RFC 3261 §13.3.1 and RFC 3262 §3.

use sansip_message::{Body, HeaderName, Message, Status};

use super::{Content, Core, Ending, GoesOn, Handled, Received, Refusal, Reply, Types, Usages};
use crate::machines::life;
use crate::machines::provisionals::{Input, Output};
use crate::{Carrier, Dialog, Error, Meaning, ReliableSender, Role, Side};

/// What the two ends make of reliable provisional responses.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reliability {
    Unsupported,
    Supported,
    Required,
}

impl Reliability {
    /// RFC 3262 §3, for a callee who has the extension, and who may insist on it.
    #[inline]
    pub fn of(invite: &Message<'_>, insists: impl FnOnce() -> bool) -> Self {
        let lists = |name| invite.values(name).any(|option| option.eq_ignore_case("100rel"));
        if lists(HeaderName::REQUIRE) {
            Self::Required
        } else if !lists(HeaderName::SUPPORTED) {
            Self::Unsupported
        } else if insists() {
            Self::Required
        } else {
            Self::Supported
        }
    }
}

impl<T: Types> Usages<T> {
    /// For a dialog that we make of this INVITE.
    #[inline]
    pub fn called(dialog: Dialog, invite: &Message<'_>) -> Self {
        let mut usages = Self::new(dialog, Role::Callee);
        let described = invite.session_description().is_some();
        usages.offer_answer.exchange(Side::Remote, Carrier::Invite, described);
        usages.learn(invite);
        usages
    }

    /// §13.3.1.1: sends a provisional response, or queues it. `reliable` is the application's wish.
    pub fn progress(
        &mut self,
        core: &mut impl Core<T>,
        reply: T::Reply,
        (reliability, reliable): (Reliability, Option<bool>),
    ) -> Result<(), Error> {
        self.check_description(&reply)?;
        let description = reply.content().description().map(<[u8]>::to_vec);
        let (described, negotiation) = (description.is_some(), self.offer_answer.negotiation());
        let owes_offer = negotiation.peek(Side::Local, Carrier::Reliable, true) == Meaning::Offer;
        // RFC 3262 §5: the first reliable response to an INVITE without an offer must have one.
        let is_reliable = match reliability {
            Reliability::Required if owes_offer && !described => return Ok(()),
            Reliability::Required => true,
            Reliability::Supported => reliable.unwrap_or(described) && (described || !owes_offer),
            Reliability::Unsupported => false,
        };
        if owes_offer && described && !is_reliable {
            return Err(Error::NoPlaceForOffer);
        }
        let limit = core.settings().max_pending;
        match self.provisionals.step(Input::Progress { reply, is_reliable, limit }) {
            Output::Full => return Err(Error::TooManyPending),
            Output::SendProvisional(reply, reliable) => {
                self.send_provisional(core, reply, reliable)
            }
            _ => {}
        }
        if let Some(description) = description {
            self.offer_answer.set_local(description);
        }
        Ok(())
    }

    fn send_provisional(
        &mut self,
        core: &mut impl Core<T>,
        mut reply: T::Reply,
        is_reliable: bool,
    ) {
        let Some(sequence) = core.invite_sequence() else { return };
        let carrier = if is_reliable { Carrier::Reliable } else { Carrier::Provisional };
        self.strip_settled_description(carrier, &mut reply);
        let is_described = reply.content().description().is_some();
        self.offer_answer.exchange(Side::Local, carrier, is_described);
        self.adopt_contact(reply.content().headers());

        let first = || ReliableSender::new(sequence, core.random() as u32);
        let rseq = is_reliable.then(|| self.provisionals.next_rseq(first)).flatten();
        let (now, timing) = (core.now(), &core.settings().timing);
        let bytes = core.send_provisional(&reply, &self.dialog_headers(None, rseq));
        if is_reliable {
            let response = (reply.status(), bytes);
            self.provisionals.step(Input::Sent { now, timing, response, is_described });
        }
    }

    /// RFC 3262 §3: takes a PRACK, and sends what has waited for it.
    pub(super) fn take_prack(
        &mut self,
        core: &mut impl Core<T>,
        prack: &mut T::Received<'_>,
    ) -> Handled<T> {
        let Output::Acknowledged(success) = self.provisionals.step(Input::Prack(prack.message()))
        else {
            core.refuse(prack, Refusal::NoDialog);
            return Handled::Done;
        };
        let described = prack.message().session_description().is_some();
        if described {
            // RFC 6337 Figure 11: a PRACK cannot be refused, so an UPDATE of ours gives way.
            self.offer_answer.void(Side::Local, Carrier::Update);
        }
        match self.offer_answer.exchange(Side::Remote, Carrier::Prack, described) {
            Meaning::Offer => self.ask_about_request(core, prack),
            meaning => {
                core.respond(prack, &Status::OK.into(), None);
                // Only the first offer is ever in a provisional response of ours.
                if meaning == Meaning::Missing {
                    return Handled::Ends(Ending::NoSession);
                }
                self.report(core, meaning, prack.message());
            }
        }
        while let Output::SendProvisional(reply, is_reliable) = self.provisionals.step(Input::Next)
        {
            self.send_provisional(core, reply, is_reliable);
        }
        success.map_or(Handled::Done, Handled::Answer)
    }

    pub(super) fn poll_provisionals(&mut self, core: &mut impl Core<T>) -> GoesOn<T> {
        let output = self.provisionals.step(Input::Timer(core.now(), &core.settings().timing));
        match (output, self.provisionals.unacknowledged()) {
            (Output::TimedOut, _) => return Err(Ending::NoPrack),
            (Output::Retransmit, Some((status, bytes))) => {
                core.retransmit_provisional(status, bytes)
            }
            _ => {}
        }
        Ok(())
    }

    /// Checks the 2xx, and gives it back for [`answer`](Self::answer) unless it must wait for a PRACK.
    #[inline]
    pub fn prepare_answer(&mut self, mut reply: T::Reply) -> Result<Option<T::Reply>, Error> {
        self.check_description(&reply)?;
        let meaning = self.offer_answer.negotiation().peek(Side::Local, Carrier::InviteOk, true);
        if meaning != Meaning::Nothing && reply.content().description().is_none() {
            // §13.2.1: the 2xx repeats what a provisional response has previewed.
            let previewed = self.offer_answer.local();
            if previewed.is_empty() || reply.content().body().is_some() {
                return Err(Error::DescriptionMissing);
            }
            *reply.content_mut().body_mut() = Some(Body::sdp(previewed));
        }
        Ok(self.provisionals.hold_success(reply))
    }

    /// Whether its 2xx waits for a PRACK.
    pub fn holds_answer(&self) -> bool {
        self.provisionals.holds_success()
    }

    /// §13.3.1.4: sends the 2xx.
    #[inline]
    pub fn answer(
        &mut self,
        core: &mut impl Core<T>,
        invite: &mut T::Received<'_>,
        mut reply: T::Reply,
    ) {
        self.life.step(life::Input::Success);
        self.provisionals.step(Input::SuccessSent);
        self.strip_settled_description(Carrier::InviteOk, &mut reply);
        self.send_success(core, invite, reply);
    }

    /// §13.2.1: all responses to one INVITE in one dialog have the same session description.
    fn check_description(&self, reply: &T::Reply) -> Result<(), Error> {
        match (reply.content().description(), self.offer_answer.local()) {
            (Some(new), earlier @ [_, ..]) if new != earlier => Err(Error::DescriptionChanged),
            _ => Ok(()),
        }
    }

    /// RFC 6337 §3.1.1: once it has been sent reliably, a repetition could pass for a new offer.
    fn strip_settled_description(&self, carrier: Carrier, reply: &mut T::Reply) {
        let negotiation = self.offer_answer.negotiation();
        let is_settled = negotiation.peek(Side::Local, carrier, true) == Meaning::Nothing;
        if is_settled && !negotiation.is_previewed() {
            let body = reply.content_mut().body_mut();
            body.take_if(|body| body.as_part().is_session() && !body.as_part().is_multipart());
        }
    }
}
