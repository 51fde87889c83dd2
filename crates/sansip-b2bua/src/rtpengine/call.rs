//! One call at the relay: what should hold there, and the request that brings it about next.
//!
//! A call has one request under way at a time, since the relay's threads could reorder them. There is
//! no queue: each request follows from the state, which can therefore be saved at any moment.

use alloc::collections::VecDeque;
use alloc::vec::Vec;

use super::ng::{self, Name};
use super::way_in::WayIn;
use super::{Failure, Output, Sides};
use crate::{BridgeId, Party, Rewrite};

#[derive(Clone, Default)]
pub(super) struct Call {
    /// The one that has been answered last comes last.
    pub(super) branches: Vec<Branch>,
    waiting: Option<Rewrite>,
    sent: Option<Sent>,
    is_released: bool,
}

#[derive(Clone)]
pub(super) struct Branch {
    pub(super) number: u32,
    pub(super) sides: Sides,
    /// Who has made its first offer.
    pub(super) opener: Party,
    /// The offer that the relay has taken, until its answer.
    pub(super) offer: Option<Crossed>,
    /// The last offer that was answered, and its answer.
    pub(super) agreed: Option<[Crossed; 2]>,
    pub(super) due: Due,
    /// Whether the relay stops the callee's media. It is `None` while that is not known.
    pub(super) is_blocked: Option<bool>,
    /// Whether the logic has heard that the ends need new descriptions.
    pub(super) is_stale: bool,
}

/// A description that has passed through the relay.
#[derive(Clone)]
pub(super) struct Crossed {
    pub(super) author: Party,
    pub(super) sdp: Vec<u8>,
    /// What the other end was given.
    pub(super) way_in: WayIn,
    /// Whether it opened the branch.
    pub(super) opens: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Due {
    Nothing,
    /// rtpengine cannot take an offer back, so the last exchange is played to it again.
    RepeatOffer,
    RepeatAnswer,
    Delete,
}

/// The request that is under way. All but the last name their branch.
#[derive(Clone)]
enum Sent {
    Rewrite(Rewrite),
    /// The offer again, ahead of a second answer to it.
    Reopen(u32),
    Repeat(u32, Due),
    Block(u32, bool),
    DeleteBranch(u32),
    Delete,
}

impl Call {
    /// It takes the place of one that still waits, which has timed out.
    pub(super) fn rewrite(&mut self, rewrite: Rewrite, sides: &Sides) {
        if self.branch(rewrite.branch).is_none() {
            self.branches.insert(0, Branch::new(rewrite.branch, sides.clone(), rewrite.from));
        }
        (self.waiting, self.is_released) = (Some(rewrite), false);
    }

    pub(super) fn offer_failed(&mut self, number: u32) {
        self.waiting.take_if(|rewrite| rewrite.branch == number);
        if let Some(branch) = self.branch(number).filter(|branch| branch.due != Due::Delete) {
            branch.due = Due::RepeatOffer;
        }
    }

    pub(super) fn release_branch(&mut self, number: u32) {
        self.waiting.take_if(|rewrite| rewrite.branch == number);
        self.branch(number).into_iter().for_each(|branch| branch.due = Due::Delete);
    }

    pub(super) fn release(&mut self) {
        (self.branches, self.waiting, self.is_released) = (Vec::new(), None, true);
    }

    pub(super) fn is_busy(&self) -> bool {
        self.sent.is_some()
    }

    /// Whether nothing is left of it, here or at the relay.
    pub(super) fn is_deleted(&self) -> bool {
        self.branches.is_empty() && self.sent.is_none() && !self.is_released
    }

    /// The request to send now. [`Self::conclude`] must follow it.
    pub(super) fn next_request(&mut self, bridge: BridgeId) -> Option<Vec<u8>> {
        if self.sent.is_some() {
            return None;
        }
        let (sent, request) = match core::mem::take(&mut self.is_released) {
            true => (Sent::Delete, ng::delete(bridge)),
            false => self.upkeep(bridge).or_else(|| self.next_rewrite(bridge))?,
        };
        self.sent = Some(sent);
        Some(request)
    }

    fn upkeep(&mut self, bridge: BridgeId) -> Option<(Sent, Vec<u8>)> {
        // The caller hears one callee at a time: the one that has been answered last.
        let is_heard = |branch: &&Branch| branch.agreed.is_some() && branch.due != Due::Delete;
        let heard = self.branches.iter().rfind(is_heard).map(|branch| branch.number);
        self.branches.iter_mut().rev().find_map(|branch| {
            let (number, name) = (branch.number, Name { bridge, branch: branch.number });
            let blocks = heard != Some(number);
            Some(match (branch.due, &branch.agreed) {
                (Due::Delete, _) => (Sent::DeleteBranch(number), name.delete(branch.opener)),
                (Due::RepeatOffer, Some([offer, _])) => {
                    let request = name.offer(offer.author, &offer.sdp, &branch.sides, false);
                    (Sent::Repeat(number, branch.due), request)
                }
                (Due::RepeatAnswer, Some([_, answer])) => (
                    Sent::Repeat(number, branch.due),
                    name.answer(answer.author, &answer.sdp, false),
                ),
                (Due::Nothing, Some(_)) if branch.is_blocked != Some(blocks) => {
                    (Sent::Block(number, blocks), name.block(blocks))
                }
                (Due::Nothing, _) => return None,
                (Due::RepeatOffer | Due::RepeatAnswer, None) => {
                    (branch.due, branch.offer) = (Due::Nothing, None);
                    return None;
                }
            })
        })
    }

    fn next_rewrite(&mut self, bridge: BridgeId) -> Option<(Sent, Vec<u8>)> {
        let rewrite = self.waiting.take()?;
        let (name, by) = (Name { bridge, branch: rewrite.branch }, rewrite.from);
        let branch = self.branch(rewrite.branch)?;
        // Another fork's answer may have closed a stream, which only an offer opens again.
        if let Some([ours, theirs]) = branch.agreed_by(by)
            && !rewrite.is_offer
            && branch.offer.is_none()
            && ours.sdp != rewrite.sdp
        {
            let request = name.offer(theirs.author, &theirs.sdp, &branch.sides, false);
            self.waiting = Some(rewrite);
            return Some((Sent::Reopen(name.branch), request));
        }
        let request = match rewrite.is_offer {
            true => name.offer(by, &rewrite.sdp, &branch.sides, rewrite.target.is_some()),
            false => {
                name.answer(by, &rewrite.sdp, branch.offer.as_ref().is_some_and(|it| it.opens))
            }
        };
        Some((Sent::Rewrite(rewrite), request))
    }

    /// Takes the outcome of the request that is under way.
    pub(super) fn conclude(
        &mut self,
        bridge: BridgeId,
        outcome: Result<&[u8], Failure>,
        outputs: &mut VecDeque<Output>,
    ) {
        let is_stale = match self.sent.take() {
            Some(Sent::Rewrite(rewrite)) => {
                let id = rewrite.id;
                outcome.iter().for_each(|sdp| self.crossed(rewrite.clone(), sdp));
                return outputs.push_back(Output::Rewritten(id, outcome.map(Vec::from)));
            }
            Some(Sent::Reopen(number)) => {
                let by = self.waiting.as_ref().map_or(Party::Callee, |rewrite| rewrite.from);
                self.branch(number).is_some_and(|branch| branch.reopened(by, outcome.ok()))
            }
            Some(Sent::Repeat(number, what)) => {
                self.branch(number).is_some_and(|branch| branch.repeated(what, outcome.ok()))
            }
            Some(Sent::Block(number, blocks)) => {
                return self.branch(number).into_iter().for_each(|it| it.is_blocked = Some(blocks));
            }
            Some(Sent::DeleteBranch(number)) => {
                return self.branches.retain(|branch| branch.number != number);
            }
            Some(Sent::Delete) | None => return,
        };
        outputs.extend(is_stale.then_some(Output::Renegotiate(bridge)));
    }

    fn crossed(&mut self, rewrite: Rewrite, rewritten: &[u8]) {
        let Some(index) = self.branches.iter().position(|it| it.number == rewrite.branch) else {
            return;
        };
        let branch = &mut self.branches[index];
        let (author, opens) = (rewrite.from, rewrite.target.is_some());
        let crossed = Crossed { author, sdp: rewrite.sdp, way_in: WayIn::of(rewritten), opens };
        if rewrite.is_offer {
            branch.offer = Some(crossed);
            return;
        }
        if let Some(mut offer) = branch.offer.take() {
            offer.way_in.keep_keys_chosen_by(&crossed.sdp);
            (branch.agreed, branch.is_stale) = (Some([offer, crossed]), false);
        }
        self.branches[index..].rotate_left(1);
    }

    fn branch(&mut self, number: u32) -> Option<&mut Branch> {
        self.branches.iter_mut().find(|branch| branch.number == number)
    }
}

impl Branch {
    pub(super) fn new(number: u32, sides: Sides, opener: Party) -> Self {
        let (due, is_blocked) = (Due::Nothing, Some(false));
        Self { number, sides, opener, offer: None, agreed: None, due, is_blocked, is_stale: false }
    }

    /// That end's half of the last exchange, and the other's.
    fn agreed_by(&self, party: Party) -> Option<[&Crossed; 2]> {
        let [offer, answer] = self.agreed.as_ref()?;
        Some(if offer.author == party { [offer, answer] } else { [answer, offer] })
    }

    /// Both say whether the logic must hear that the ends are out of date.
    fn reopened(&mut self, answerer: Party, rewritten: Option<&[u8]>) -> bool {
        let Some([_, theirs]) = self.agreed_by(answerer) else { return false };
        let has_moved = rewritten.is_some_and(|sdp| !theirs.way_in.holds_in(sdp));
        self.offer = Some(Crossed { opens: false, ..theirs.clone() });
        has_moved
    }

    fn repeated(&mut self, what: Due, rewritten: Option<&[u8]>) -> bool {
        let (Some([offer, answer]), true) = (&self.agreed, self.due == what) else { return false };
        let (told, next) = match (what, rewritten) {
            (Due::RepeatOffer, Some(_)) => (&offer.way_in, Due::RepeatAnswer),
            _ => (&answer.way_in, Due::Nothing),
        };
        (self.due, self.offer) = (next, None);
        // Once is enough: an end that refuses every offer would otherwise be asked for ever.
        rewritten.is_some_and(|sdp| !told.holds_in(sdp))
            && !core::mem::replace(&mut self.is_stale, true)
    }
}
