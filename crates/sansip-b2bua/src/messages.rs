//! Relaying a request outside any call, such as a MESSAGE, and its response back.

use alloc::collections::{BTreeMap, VecDeque};

use sansip_endpoint::{Commands, Event, Failure, InboundId, Request, RequestId, RetryDecision};
use sansip_message::header::MaxForwards;
use sansip_message::{Message, Status};

use crate::addressing::{hops_of, identity_for};
use crate::crossing::Crossing;
use crate::{Target, status};

/// Each request that we have sent on. The endpoint limits their number, and gives each an outcome.
#[derive(Clone, Debug, Default)]
pub(crate) struct Messages(BTreeMap<RequestId, Relayed>);

#[derive(Clone, Debug)]
struct Relayed {
    inbound: InboundId,
    /// What is sent to the targets that are left.
    untried: VecDeque<Request>,
}

impl Messages {
    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn relay(
        &mut self,
        commands: &mut Commands<'_>,
        crossing: &Crossing,
        (inbound, request): (InboundId, &Message<'_>),
        targets: impl Iterator<Item = Target>,
    ) {
        let Some(hops) = hops_of(request).checked_sub(1) else {
            _ = commands.respond(inbound, Status::TOO_MANY_HOPS);
            return;
        };
        let copy = |target: Target| {
            let copy =
                target.into_request(request.method(), |uri| identity_for(request.from(), uri));
            crossing.copy(request, None, copy.typed_header(&MaxForwards(hops)))
        };
        let relayed = Relayed { inbound, untried: targets.map(copy).collect() };
        let failure = if relayed.untried.is_empty() { Status::NOT_FOUND } else { UNAVAILABLE };
        if !self.send_next(commands, relayed) {
            _ = commands.respond(inbound, failure);
        }
    }

    /// Takes an event if it is about a relayed request, and says whether it was.
    pub(crate) fn follow(
        &mut self,
        commands: &mut Commands<'_>,
        crossing: &Crossing,
        event: &Event,
    ) -> bool {
        match *event {
            Event::Retry { request, .. } => self.0.contains_key(&request),
            // The logic has not chosen where a redirect leads.
            Event::RetryProposed { request, proposal, .. } if self.0.contains_key(&request) => {
                _ = commands.decide_retry(proposal, RetryDecision::Skip);
                true
            }
            Event::Response { request, result, ref response, .. } => {
                let Some(relayed) = self.0.remove(&request) else { return false };
                let (inbound, status) = (relayed.inbound, result.unwrap_or_else(status::in_dialog));
                // After any other failure, a further target could deliver it a second time.
                let is_undelivered = result
                    .is_err_and(|failure: Failure| failure.status() == Status::SERVICE_UNAVAILABLE);
                if !is_undelivered {
                    let reply = status::relay(status, response.as_ref(), None, crossing);
                    _ = commands.respond(inbound, reply);
                } else if !self.send_next(commands, relayed) {
                    _ = commands.respond(inbound, UNAVAILABLE);
                }
                true
            }
            _ => false,
        }
    }

    fn send_next(&mut self, commands: &mut Commands<'_>, mut relayed: Relayed) -> bool {
        while let Some(request) = relayed.untried.pop_front() {
            if let Ok(sent) = commands.send(request) {
                self.0.insert(sent, relayed);
                return true;
            }
        }
        false
    }
}

/// RFC 3261 §16.7: after a 503 the sender would try its next target too, which multiplies a loop.
const UNAVAILABLE: Status = Status::SERVER_INTERNAL_ERROR;
