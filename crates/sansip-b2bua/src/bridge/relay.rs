//! Relaying one offer/answer exchange between two dialogs, and bringing the two ends back in step
//! after an exchange on one leg that the other has not had.
//!
//! A leg can refuse a command, so what the machine asks for counts only once it hears that it was
//! done. To resynchronise, one end is asked for an offer, and that is relayed like any other.

use core::time::Duration;

use sansip_endpoint::{Instant, OfferId};

use self::Exchange::{Idle, Offered, Wanted};
use self::Output::{Glare, Nothing};
use crate::Party;

/// Longer than either end waits after a glare (RFC 3261 §14.1), so that its own retry comes first.
const PAUSE: Duration = Duration::from_secs(5);
/// After this many the call stays up as it is.
const MOST_TRIES: u8 = 8;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Relay {
    exchange: Exchange,
    /// While the two ends do not have the same session.
    resync: Option<Resync>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) enum Exchange {
    #[default]
    Idle,
    /// That end has asked for an offer, and waits for the other's.
    Wanted(Party, OfferId),
    /// That end has made an offer, and waits for the other's answer.
    Offered(Party, OfferId),
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Resync {
    /// Who is asked next. They take turns, in case one never makes an offer that suits.
    pub(super) ask: Party,
    pub(super) at: Instant,
    pub(super) tries: u8,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Input {
    /// An end has made an offer, in a request or in a response.
    Offer {
        is_request: bool,
    },
    /// Its rewrite is back, or has failed.
    OfferRewritten,
    /// The other end has been given that end's offer.
    OfferPassed(Party, OfferId),
    /// An end asks for an offer.
    OfferWanted,
    /// The other end has been asked on that end's behalf.
    Asked(Party, OfferId),
    Withdrawn(OfferId),
    Answer(Party),
    /// The end that made the offer has been given the answer.
    AnswerPassed,
    /// Our change toward that end has failed.
    ChangeFailed(Party),
    /// The two ends differ, and that one is the first to be asked.
    Diverged(Party),
    /// With what is added to the pause. Two B2BUAs in a row would otherwise meet in glare each time.
    Timer(Duration),
    /// The end that `Resynchronise` named has been asked.
    ResyncAsked,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Output {
    Nothing,
    /// Refuse it with 491.
    Glare,
    RewriteOffer,
    /// The offer, or its failure, goes to this request for one, and else into a change.
    PassOffer(Option<OfferId>),
    AskOtherEnd,
    /// Cancel our change toward that end.
    CancelChange(Party),
    /// Rewrite it, as the answer to this offer.
    RewriteAnswer(OfferId),
    /// Refuse this with the same failure.
    PassFailure(OfferId),
    /// Ask that end for an offer.
    Resynchronise(Party),
}

impl Relay {
    pub(super) fn step(&mut self, now: Instant, input: Input) -> Output {
        let Self { exchange, resync } = *self;
        let (exchange, resync, output) = match (exchange, input) {
            // RFC 3261 §14.2: glare across the legs. Both ends try again, after their own waits.
            (Offered(..), Input::Offer { .. })
            | (Wanted(..), Input::Offer { is_request: true })
            | (Wanted(..) | Offered(..), Input::OfferWanted) => (exchange, resync, Glare),

            (Idle | Wanted(..), Input::Offer { .. }) => (exchange, resync, Output::RewriteOffer),
            (Wanted(_, wanted), Input::OfferRewritten) => {
                (Idle, resync, Output::PassOffer(Some(wanted)))
            }
            (Idle | Offered(..), Input::OfferRewritten) => {
                (exchange, resync, Output::PassOffer(None))
            }
            (_, Input::OfferPassed(by, offer)) => (Offered(by, offer), resync, Nothing),

            // RFC 3261 §14.1: a re-INVITE without an offer gets the other end's.
            (Idle, Input::OfferWanted) => (Idle, resync, Output::AskOtherEnd),
            (_, Input::Asked(by, offer)) => (Wanted(by, offer), resync, Nothing),

            // It stays open until the other end has settled our change, one way or the other.
            (Wanted(by, open) | Offered(by, open), Input::Withdrawn(offer)) if offer == open => {
                (exchange, resync, Output::CancelChange(by.other()))
            }

            (Offered(by, offer), Input::Answer(from)) if from != by => {
                (Idle, resync, Output::RewriteAnswer(offer))
            }
            (Wanted(by, offer) | Offered(by, offer), Input::ChangeFailed(at)) if at != by => {
                (Idle, resync, Output::PassFailure(offer))
            }

            // Any exchange that crosses whole brings the ends in step.
            (_, Input::AnswerPassed) => (exchange, None, Nothing),
            (_, Input::Diverged(ask)) => {
                (exchange, resync.or(Some(Resync { ask, at: now, tries: 0 })), Nothing)
            }
            (Idle, Input::Timer(jitter)) => match resync {
                Some(due) if due.at <= now && due.tries >= MOST_TRIES => (Idle, None, Nothing),
                Some(due) if due.at <= now => {
                    let at = now + PAUSE + jitter;
                    (Idle, Some(Resync { at, ..due }), Output::Resynchronise(due.ask))
                }
                _ => (Idle, resync, Nothing),
            },
            (_, Input::ResyncAsked) => {
                let next = |it: Resync| Resync { ask: it.ask.other(), tries: it.tries + 1, ..it };
                (exchange, resync.map(next), Nothing)
            }

            (_, Input::Withdrawn(_) | Input::Answer(_) | Input::ChangeFailed(_))
            | (Wanted(..) | Offered(..), Input::Timer(_)) => (exchange, resync, Nothing),
        };
        *self = Self { exchange, resync };
        output
    }

    /// The offer, or the request for one, that waits for the other end.
    pub(super) fn waiting(&self) -> Option<OfferId> {
        match self.exchange {
            Idle => None,
            Wanted(_, offer) | Offered(_, offer) => Some(offer),
        }
    }

    /// Whether an offer has crossed, and waits for its answer.
    pub(super) fn has_offer(&self) -> bool {
        matches!(self.exchange, Offered(..))
    }

    pub(super) fn deadline(&self) -> Option<Instant> {
        self.resync.filter(|_| self.waiting().is_none()).map(|resync| resync.at)
    }
}

#[cfg(feature = "snapshot")]
impl Relay {
    pub(super) fn save(&self) -> (Exchange, Option<Resync>) {
        (self.exchange, self.resync)
    }

    pub(super) fn restore(exchange: Exchange, resync: Option<Resync>) -> Self {
        Self { exchange, resync }
    }
}

#[cfg(test)]
mod tests {
    extern crate std;

    use std::collections::{BTreeMap, BTreeSet};
    use std::prelude::rust_2024::*;
    use std::{format, vec};

    use super::*;

    /// Gives it each input, with the caller as the end that starts, in each state that it reaches.
    #[test]
    fn diagram() {
        let (caller, callee, offer) = (Party::Caller, Party::Callee, OfferId::from_bits(1));
        let inputs: [(_, &[_]); 10] = [
            (
                "offer in a request",
                &[
                    Input::Offer { is_request: true },
                    Input::OfferRewritten,
                    Input::OfferPassed(caller, offer),
                ],
            ),
            (
                "offer in a response",
                &[
                    Input::Offer { is_request: false },
                    Input::OfferRewritten,
                    Input::OfferPassed(caller, offer),
                ],
            ),
            ("offer wanted", &[Input::OfferWanted, Input::Asked(caller, offer)]),
            ("withdrawn", &[Input::Withdrawn(offer)]),
            ("answer", &[Input::Answer(callee), Input::AnswerPassed]),
            ("our change fails", &[Input::ChangeFailed(callee)]),
            ("the ends differ", &[Input::Diverged(callee)]),
            ("timer", &[Input::Timer(Duration::ZERO), Input::ResyncAsked]),
            ("timer", &[Input::Timer(Duration::ZERO)]),
            ("rewrite fails", &[Input::OfferRewritten]),
        ];
        let first_word = |text: String| text.split('(').next().unwrap().to_owned();
        let name = |it: &Relay| {
            first_word(format!("{:?}", it.exchange))
                + if it.resync.is_some() { "OutOfStep" } else { "" }
        };
        let (mut arrows, mut seen) = (BTreeMap::<_, BTreeSet<_>>::new(), BTreeSet::new());
        let mut reached = vec![Relay::default()];
        while let Some(relay) = reached.pop() {
            for (label, steps) in inputs {
                let (mut next, now) = (relay, relay.deadline().unwrap_or(Instant::ZERO));
                let output = next.step(now, steps[0]);
                if !matches!(output, Nothing | Glare) {
                    steps[1..].iter().for_each(|&step| _ = next.step(now, step));
                }
                let effect = first_word(format!(" / {output:?}")).replace(" / Nothing", "");
                if name(&relay) != name(&next) || !matches!(output, Nothing | Output::PassOffer(_))
                {
                    arrows
                        .entry((name(&relay), name(&next)))
                        .or_default()
                        .insert(format!("{label}{effect}"));
                }
                let key = (name(&next), next.resync.map(|resync| resync.tries));
                reached.extend(seen.insert(key).then_some(next));
            }
        }
        let mut diagram = "stateDiagram-v2\n    [*] --> Idle".to_owned();
        for ((from, to), labels) in arrows {
            diagram += &format!("\n    {from} --> {to}: {}", Vec::from_iter(labels).join("<br>"));
        }
        insta::assert_snapshot!(diagram);
    }
}
