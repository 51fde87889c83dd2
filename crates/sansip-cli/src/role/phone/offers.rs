//! Offers and answers after the first INVITE.

use sansip_endpoint::{CallId, ForkId, OfferId, PeerDescription, Reply};
use sansip_message::Status;
use sansip_sdp::NegotiationError;

use super::{Cx, Leg, Phone};
use crate::report::{Audio, CallReport, Fault, Report, Stream};

/// §13.3.1.3: a 488 says what is wrong in a Warning.
pub(super) fn refusal(error: NegotiationError) -> Reply {
    Reply::new(Status::NOT_ACCEPTABLE_HERE).warning(error.warning_code(), &error.to_string())
}

impl Phone {
    pub(super) fn take_offer(
        &mut self,
        call: CallId,
        offer: OfferId,
        description: &PeerDescription,
        cx: &mut Cx<'_>,
    ) {
        let Some(leg) = self.legs.get_mut(&call) else { return };
        match leg.session.answer(description.as_bytes()) {
            Ok(answer) => {
                _ = cx.accept_offer(offer, self.media.publish(answer));
                self.negotiated(call, cx);
            }
            Err(error) => {
                _ = cx.refuse_offer(offer, refusal(error));
                // A refused request leaves the call as it was; a response cannot be refused.
                match description.message().is_request() {
                    true => leg.report(CallReport::OfferRefused { error }, cx),
                    false => leg.fault = Some(Fault::Offer(error)),
                }
            }
        }
    }

    pub(super) fn make_offer(&mut self, call: CallId, offer: OfferId, cx: &mut Cx<'_>) {
        let Some(Leg { session, changing, .. }) = self.legs.get_mut(&call) else { return };
        // A hold or resume that lost a glare was rolled back, and must be asked for again.
        let sdp = match changing {
            Some(true) => session.hold(),
            Some(false) => session.resume(),
            None => session.offer(),
        };
        _ = cx.accept_offer(offer, self.media.publish(sdp));
    }

    pub(super) fn take_answer(&mut self, fork: ForkId, answer: &PeerDescription, cx: &mut Cx<'_>) {
        let Some(leg) = self.legs.get_mut(&fork.call()) else { return };
        match leg.session.take_answer(answer.as_bytes()) {
            Ok(()) => self.negotiated(fork.call(), cx),
            Err(error) => {
                leg.fault = Some(Fault::Answer(error));
                // A BYE ends one early dialog, and leaves the INVITE to ring on. That is of use only
                // while somebody else may answer.
                _ = match leg.forks.iter().any(|&other| other != fork) {
                    true => cx.hang_up(fork),
                    false => cx.hang_up(fork.call()),
                };
            }
        }
    }

    pub(super) fn note_fork(&mut self, fork: Option<ForkId>, cx: &mut Cx<'_>) {
        // A response without a tag is no sign of one more callee.
        let has_tag =
            |fork| cx.endpoint().dialog_id(fork).is_some_and(|it| !it.remote_tag().is_empty());
        let Some(fork) = fork.filter(|&fork| has_tag(fork)) else { return };
        if let Some(leg) = self.legs.get_mut(&fork.call()).filter(|leg| !leg.forks.contains(&fork))
        {
            leg.forks.push(fork);
        }
    }

    pub(super) fn fork_ended(&mut self, fork: ForkId) {
        if let Some(leg) = self.legs.get_mut(&fork.call()) {
            leg.forks.retain(|&other| other != fork);
        }
    }

    fn negotiated(&mut self, call: CallId, cx: &mut Cx<'_>) {
        let Some(leg) = self.legs.get_mut(&call) else { return };
        if leg.answered.is_none() {
            // What another fork got wrong no longer matters.
            leg.fault.take_if(|fault| matches!(fault, Fault::Offer(_) | Fault::Answer(_)));
        } else if leg.session.has_changed() {
            leg.report(CallReport::Media { audio: leg.audio() }, cx);
            self.report_stream(call, cx);
        }
    }

    pub(super) fn report_stream(&self, call: CallId, cx: &mut Cx<'_>) {
        let Some(leg) = self.legs.get(&call).filter(|_| self.report_streams) else { return };
        let audio = leg.session.audio().filter(|audio| audio.direction().sends());
        let stream = audio.map(|audio| Stream { named: audio.remote(), caller: leg.caller });
        cx.emit(Report::Stream { call, stream });
    }
}

impl Leg {
    pub(super) fn audio(&self) -> Option<Audio> {
        let audio = self.session.audio()?;
        let (codec, direction) = (audio.codec().clone(), audio.direction());
        Some(Audio { codec, remote: audio.remote(), direction })
    }
}
