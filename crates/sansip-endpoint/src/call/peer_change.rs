//! The peer's changes to a session: RFC 3261 §14.2 and RFC 3311 §5.2.

use sansip_dialog::{Carrier, Meaning, Role, Side};
use sansip_message::{Method, Status};

use super::fork::Fork;
use super::offers::Place;
use crate::agent::Agent;
use crate::uac::Outgoing;
use crate::uas::Received;
use crate::{Event, Refusal};

/// A peer that sends re-INVITEs and never an ACK gets this many 2xx to be repeated.
const MOST_UNACKNOWLEDGED: usize = 4;

impl Fork {
    /// §14.2, RFC 3311 §5.2. Says whether it is accepted at once.
    pub(super) fn take_change(&mut self, agent: &mut Agent, mut received: Received<'_>) -> bool {
        let invite = received.message.method() == Method::INVITE;
        let carrier = if invite { Carrier::Invite } else { Carrier::Update };
        let described = received.message.session_description().is_some();
        if invite {
            // RFC 6141 §5.4: the peer has had our earlier 2xx, though its ACK may never get here.
            let number = received.message.cseq().number;
            self.unacknowledged.retain(|ok| ok.initial || ok.offers || ok.sequence >= number);
        }
        let meaning = match self.invite_in_progress(agent).filter(|_| invite) {
            Some(by) => Meaning::Conflict(by),
            None if invite || described => self.negotiation.step(Side::Remote, carrier, described),
            // RFC 3311 §5.2: one UPDATE at a time, with an offer or without.
            None if self.negotiation.is_offered(Side::Remote, Carrier::Update) => {
                Meaning::Conflict(Side::Remote)
            }
            None => Meaning::Nothing,
        };
        if let Some(timer) = &mut self.timer {
            timer.note_request(&received.message);
        }
        let stack = &mut agent.stack;
        match meaning {
            Meaning::Conflict(Side::Local) => {
                received.refuse(stack, Refusal::Glare, Status::REQUEST_PENDING)
            }
            Meaning::Conflict(Side::Remote) => received.refuse_for_now(stack, Refusal::Glare),
            Meaning::Offer | Meaning::Solicitation => {
                self.ask_about_request(agent, received);
                return false;
            }
            _ => {
                self.send_success(stack, &mut received, Status::OK.into());
                let message = received.message.into_owned();
                stack.emit(Event::Updated { call: self.id.call, fork: self.id, message });
                return true;
            }
        }
        self.note_refusal(&received);
        false
    }

    pub(super) fn note_refusal(&mut self, received: &Received<'_>) {
        if received.message.method() == Method::INVITE {
            self.rare().refused = received.transaction;
        }
    }

    /// Whose INVITE stands in the way of another, if one does.
    fn invite_in_progress(&self, agent: &Agent) -> Option<Side> {
        let changing = self.rare.as_ref().and_then(|rare| rare.changing.as_ref());
        let inviting = changing
            .and_then(|changing| agent.uac.get(changing.request))
            .is_some_and(Outgoing::is_invite);
        let owes_ack =
            self.question().is_some_and(|question| matches!(question.place, Place::Ack(_)));
        match self.session.role() {
            Role::Caller if !self.answered => Some(Side::Local),
            _ if inviting || owes_ack => Some(Side::Local),
            _ if !self.answered || self.unacknowledged.len() >= MOST_UNACKNOWLEDGED => {
                Some(Side::Remote)
            }
            _ => None,
        }
    }
}
