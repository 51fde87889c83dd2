//! Reporting on a call's media, which the endpoint negotiates.

use sansip_endpoint::{CallId, ForkId, PeerDescription};
use sansip_sdp::NegotiationError;

use super::{Cx, Phone};
use crate::report::{Audio, CallReport, Fault, Report, Stream};

impl Phone {
    pub(super) fn media_changed(&mut self, fork: ForkId, cx: &mut Cx<'_>) {
        let Some(leg) = self.legs.get_mut(&fork.call()) else { return };
        if leg.answered.is_none() {
            // What another fork got wrong no longer matters.
            leg.fault.take_if(|fault| matches!(fault, Fault::Offer(_) | Fault::Answer(_)));
        } else if !std::mem::take(&mut leg.has_reported_next_media) {
            leg.report(CallReport::Media { audio: audio(fork.call(), cx) }, cx);
            self.report_stream(fork.call(), cx);
        }
    }

    pub(super) fn offer_refused(
        &mut self,
        call: CallId,
        error: NegotiationError,
        offer: &PeerDescription,
        cx: &mut Cx<'_>,
    ) {
        // A refused request leaves the call as it was; a response cannot be refused.
        match offer.message().is_request() {
            true => self.report(call, CallReport::OfferRefused { error }, cx),
            false => self.blame(call, Fault::Offer(error)),
        }
    }

    pub(super) fn blame(&mut self, call: CallId, fault: Fault) {
        if let Some(leg) = self.legs.get_mut(&call) {
            leg.fault = Some(fault);
        }
    }

    pub(super) fn report_stream(&self, call: CallId, cx: &mut Cx<'_>) {
        let Some(leg) = self.legs.get(&call).filter(|_| self.report_streams) else { return };
        let audio = audio(call, cx).filter(|audio| audio.direction.sends());
        let stream = audio.map(|audio| Stream { named: audio.remote, caller: leg.caller });
        cx.emit(Report::Stream { call, stream });
    }
}

pub(super) fn audio(call: CallId, cx: &Cx<'_>) -> Option<Audio> {
    let audio = cx.endpoint().media(call)?.audio()?;
    let (codec, direction) = (audio.codec().clone(), audio.direction());
    Some(Audio { codec, remote: audio.remote(), direction })
}
