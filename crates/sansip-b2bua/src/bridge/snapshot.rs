//! A bridge in a snapshot.

use alloc::boxed::Box;
use core::time::Duration;

use sansip_endpoint::SnapshotError::Invalid;
use sansip_endpoint::{
    CallId, Failure, ForkId, InboundId, Instant, OfferId, RequestId, TransferId,
};
use sansip_message::{Status, UriBuf};

use super::negotiating::AfterRewrite;
use super::relay::{Exchange, Relay, Resync};
use super::ringing::Early;
use super::search::{Leg, Search, TargetFailure};
use super::step::{Kind, Step};
use super::{Bridge, OpenRewrite, Pair, Relayed, Scope};
use crate::route::{Call, Stage};
use crate::snapshot::values::{Result, address, bytes, message, parse, status, uri};
use crate::snapshot::values::{restore_ending, restore_headers, save_ending, save_headers};
use crate::snapshot::{v1, v2};
use crate::{BridgeId, Party, Record, Route, Target};

impl Bridge {
    /// There is nothing to save of a call that is over.
    pub(crate) fn save(&self, now: Instant) -> Option<(v1::Bridge, v2::Addition)> {
        let record = self.record.as_ref()?;
        let open = |by: Party, offer: OfferId| Some((by == Party::Caller, offer.to_bits()));
        let pair = |pair: &Pair| {
            let (exchange, resync) = pair.relay.save();
            let (offered, wanted) = match exchange {
                Exchange::Idle => (None, None),
                Exchange::Offered(by, offer) => (open(by, offer), None),
                Exchange::Wanted(by, offer) => (None, open(by, offer)),
            };
            let resync = resync.map(|it| (it.ask == Party::Caller, it.at - now, it.tries));
            let (caller, callee) = (pair.caller.to_bits(), pair.callee.to_bits());
            v1::Pair { caller, callee, branch: pair.number, offered, wanted, resync }
        };
        let text = |uri: &Option<UriBuf>| uri.as_ref().map(|uri| uri.as_bytes().to_vec());
        let ringing = self.search.iter().flat_map(|search| &search.legs);
        let addition = v2::Addition {
            source: record.source.map(|(transport, remote)| (transport.as_str().into(), remote)),
            user: record.user.clone(),
            redirected_from: text(&record.redirected_from),
            legs: ringing.clone().map(|leg| text(&leg.redirected_from)).collect(),
            leg_branches: ringing.map(|leg| leg.branch).collect(),
            pair_branches: self.pairs.iter().map(|pair| pair.branch).collect(),
        };
        let bridge = v1::Bridge {
            caller: self.id.0.to_bits(),
            search: self.search.as_ref().map(|search| search.save(now)),
            pairs: self.pairs.iter().map(pair).collect(),
            branches: self.early_dialogs,
            relayed: self
                .relayed
                .0
                .iter()
                .map(|(sent, inbound)| (sent.to_bits(), inbound.to_bits()))
                .collect(),
            inbox: self.inbox.iter().map(Step::save).collect(),
            waiting: self.waiting.as_ref().map(|waiting| waiting.then.save()),
            rewrites: self.rewrites,
            age: self.age(now),
            call_id: record.call_id.clone(),
            from: record.from.as_bytes().to_vec(),
            to: record.to.as_bytes().to_vec(),
            answered: record
                .target
                .as_ref()
                .map(|target| (target.as_bytes().to_vec(), record.status.code(), record.setup)),
        };
        Some((bridge, addition))
    }

    pub(crate) fn restore(
        (saved, addition): (v1::Bridge, v2::Addition),
        now: Instant,
        elapsed: Duration,
    ) -> Result<Self> {
        let id = BridgeId(CallId::from_bits(saved.caller));
        let party = |caller| if caller { Party::Caller } else { Party::Callee };
        let pair = |pair: v1::Pair| {
            let exchange = match (pair.offered, pair.wanted) {
                (Some((by, offer)), _) => Exchange::Offered(party(by), OfferId::from_bits(offer)),
                (None, Some((by, offer))) => Exchange::Wanted(party(by), OfferId::from_bits(offer)),
                (None, None) => Exchange::Idle,
            };
            let resync = pair.resync.map(|(caller, left, tries)| Resync {
                ask: party(caller),
                at: now + left.saturating_sub(elapsed),
                tries,
            });
            let (caller, callee) = (ForkId::from_bits(pair.caller), ForkId::from_bits(pair.callee));
            let relay = Relay::restore(exchange, resync);
            Pair { caller, callee, number: pair.branch, branch: 0, relay }
        };
        if saved.search.is_none() && saved.pairs.len() != 1 || saved.branches == u32::MAX {
            return Err(Invalid("bridged call"));
        }
        let mut record = Record::new(id, saved.call_id, uri(&saved.from)?, uri(&saved.to)?);
        if let Some((target, code, setup)) = saved.answered {
            (record.target, record.status, record.setup) =
                (Some(uri(&target)?), status(code)?, setup);
        }
        if let Some((transport, remote)) = addition.source {
            record.source = Some((transport.parse().map_err(|_| Invalid("transport"))?, remote));
        }
        record.user = addition.user;
        record.redirected_from = addition.redirected_from.as_deref().map(uri).transpose()?;
        let mut search = saved.search.map(|it| Search::restore(it, now, elapsed)).transpose()?;
        for (leg, from) in search.iter_mut().flat_map(|it| &mut it.legs).zip(addition.legs) {
            leg.redirected_from = from.as_deref().map(uri).transpose()?;
        }
        let ringing = search.iter_mut().flat_map(|it| &mut it.legs);
        ringing.zip(addition.leg_branches).for_each(|(leg, branch)| leg.branch = branch);
        let mut branches = addition.pair_branches.into_iter();
        let pairs = saved.pairs.into_iter().map(pair);
        Ok(Self {
            id,
            search: search.map(Box::new),
            pairs: pairs.map(|it| Pair { branch: branches.next().unwrap_or(0), ..it }).collect(),
            early_dialogs: saved.branches,
            relayed: Relayed(
                saved
                    .relayed
                    .into_iter()
                    .map(|(sent, inbound)| {
                        (RequestId::from_bits(sent), InboundId::from_bits(inbound))
                    })
                    .collect(),
            ),
            inbox: saved.inbox.into_iter().map(Step::restore).collect::<Result<_>>()?,
            waiting: saved
                .waiting
                .map(AfterRewrite::restore)
                .transpose()?
                .map(|then| Box::new(OpenRewrite { until: now, then })),
            rewrites: saved.rewrites,
            clock: (now, saved.age.saturating_add(elapsed)),
            record: Some(Box::new(record)),
            closing: None,
        })
    }

    /// Carries on after an import, and says whether the call still needs its route.
    ///
    /// The logic that was asked for a rewrite has gone with its process, so it is asked again.
    pub(crate) fn revive(&mut self, scope: &mut Scope<'_, '_>) -> bool {
        let waiting = self.waiting.take();
        // A target that has failed is no longer there either, but its step is.
        let noted = |leg| {
            self.inbox.iter().any(|step| matches!(step.kind, Kind::Ended(ended, _) if ended == leg))
        };
        let lost: alloc::vec::Vec<_> =
            self.legs().filter(|&leg| !scope.commands.endpoint().has_call(leg)).collect();
        lost.iter().for_each(|&leg| scope.forget_leg(leg));
        if !lost.into_iter().all(noted) {
            self.fail(scope, Status::SERVER_INTERNAL_ERROR);

            return false;
        }
        match waiting {
            Some(waiting) => self.rewrite(scope, waiting.then),
            None => self.resume(scope),
        }
        self.search.as_ref().is_some_and(|search| search.route.is_none())
    }

    /// Lets go of the call without ending it. It gets no record, and its media stay.
    pub(crate) fn hand_over(&mut self, scope: &mut Scope<'_, '_>) {
        self.legs().for_each(|leg| _ = scope.commands.hand_over(leg));
        (self.record, self.waiting, self.search) = (None, None, None);
    }
}

impl Search {
    fn save(&self, now: Instant) -> v1::Search {
        let stage =
            |stage: &Stage| (stage.targets.iter().map(Target::save).collect(), stage.ring_timeout);
        let early = |early: &Early| {
            (early.callee.to_bits(), early.answer.as_ref().map(bytes), early.rewritten.clone())
        };
        v1::Search {
            from: self.from.as_bytes().to_vec(),
            headers: save_headers(&self.headers),
            hops: self.hops,
            breadth: self.breadth,
            offer: self.offer.clone(),
            prack: self.prack,
            route: self.route.as_ref().map(|route| {
                (
                    route.stages.iter().map(stage).collect(),
                    route.rejection.as_ref().map(|reply| reply.status().code()),
                )
            }),
            legs: self
                .legs
                .iter()
                .map(|leg| (leg.call.to_bits(), leg.target.as_bytes().to_vec(), leg.heard))
                .collect(),
            until: self.until.map(|until| until - now),
            best: self.best.as_ref().map(|best| v1::Setback {
                status: best.status.code(),
                response: best.response.as_deref().map(bytes),
                ending: (best.by == Party::Callee).then(|| save_ending(best.reason)),
            }),
            first: self.first.to_bits(),
            early: self.early.iter().map(early).collect(),
            latest: self.latest.map(ForkId::to_bits),
        }
    }

    fn restore(saved: v1::Search, now: Instant, elapsed: Duration) -> Result<Self> {
        let route = saved.route.map(|(stages, rejection)| {
            let stage = |(targets, ring_timeout): (alloc::vec::Vec<_>, _)| {
                Ok(Stage {
                    targets: targets.into_iter().map(Target::restore).collect::<Result<_>>()?,
                    ring_timeout,
                })
            };
            let rejection =
                rejection.map(status).transpose()?.map(|status| Box::new(status.into()));
            Ok(Route { stages: stages.into_iter().map(stage).collect::<Result<_>>()?, rejection })
        });
        let best = saved.best.map(|best| {
            let own = TargetFailure {
                response: message(best.response)?.map(Box::new),
                ..TargetFailure::own(status(best.status)?)
            };
            Ok(match best.ending {
                Some(ending) => {
                    TargetFailure { by: Party::Callee, reason: restore_ending(ending)?, ..own }
                }
                None => own,
            })
        });
        let legs = saved.legs.into_iter().map(|(call, target, heard)| {
            let (call, target) = (CallId::from_bits(call), uri(&target)?);
            Ok(Leg { call, target, redirected_from: None, heard, branch: 0 })
        });
        let early = saved.early.into_iter().map(|(callee, answer, rewritten)| {
            Ok(Early { callee: ForkId::from_bits(callee), answer: message(answer)?, rewritten })
        });
        Ok(Self {
            from: address(&saved.from)?,
            headers: restore_headers(&saved.headers)?,
            hops: saved.hops,
            breadth: saved.breadth,
            offer: saved.offer,
            prack: saved.prack,
            route: route.transpose()?,
            legs: legs.collect::<Result<_>>()?,
            until: saved.until.map(|left| now + left.saturating_sub(elapsed)),
            best: best.transpose()?,
            first: ForkId::from_bits(saved.first),
            early: early.collect::<Result<_>>()?,
            latest: saved.latest.map(ForkId::from_bits),
        })
    }
}

impl Target {
    /// Its credentials are not saved. Those in the endpoint's configuration serve in their place.
    fn save(&self) -> v1::Target {
        v1::Target {
            uri: self.0.uri.as_bytes().to_vec(),
            from: self.0.from.as_ref().map(|from| from.as_bytes().to_vec()),
            proxies: self.0.proxies.iter().map(|proxy| proxy.as_bytes().to_vec()).collect(),
            headers: self.0.headers.clone(),
        }
    }

    fn restore(saved: v1::Target) -> Result<Self> {
        Ok(Self(Box::new(Call {
            uri: uri(&saved.uri)?,
            from: saved.from.as_deref().map(address).transpose()?,
            proxies: saved.proxies.iter().map(|proxy| uri(proxy)).collect::<Result<_>>()?,
            headers: saved.headers,
            credentials: alloc::vec::Vec::new(),
        })))
    }
}

impl AfterRewrite {
    fn save(&self) -> v1::Then {
        match self {
            Self::Dial(target) => v1::Then::Dial(target.save()),
            Self::Keep { callee, is_offer, message } => {
                v1::Then::Keep(callee.to_bits(), *is_offer, bytes(message))
            }
            Self::Offer { from, offer, message } => {
                v1::Then::Offer(from.to_bits(), offer.to_bits(), bytes(message))
            }
            Self::Answer { from, offer, message } => {
                v1::Then::Answer(from.to_bits(), offer.to_bits(), bytes(message))
            }
        }
    }

    fn restore(saved: v1::Then) -> Result<Self> {
        let (fork, offer) = (ForkId::from_bits, OfferId::from_bits);
        Ok(match saved {
            v1::Then::Dial(target) => Self::Dial(Target::restore(target)?),
            v1::Then::Keep(callee, is_offer, text) => {
                Self::Keep { callee: fork(callee), is_offer, message: parse(&text)? }
            }
            v1::Then::Offer(from, id, text) => {
                Self::Offer { from: fork(from), offer: offer(id), message: parse(&text)? }
            }
            v1::Then::Answer(from, id, text) => {
                Self::Answer { from: fork(from), offer: offer(id), message: parse(&text)? }
            }
        })
    }
}

impl Step {
    fn save(&self) -> (v1::Step, Option<v1::Bytes>) {
        let saved = match self.kind {
            Kind::Dial(ref target) => v1::Step::Dial(target.save()),
            Kind::Progress(call, fork) => {
                v1::Step::Progress(call.to_bits(), fork.map(ForkId::to_bits))
            }
            Kind::Answered(fork) => v1::Step::Answered(fork.to_bits()),
            Kind::ForkEnded(fork) => v1::Step::ForkEnded(fork.to_bits()),
            Kind::Ended(call, reason) => v1::Step::Ended(call.to_bits(), save_ending(reason)),
            Kind::Offer(fork, offer) => v1::Step::Offer(fork.to_bits(), offer.to_bits()),
            Kind::OfferWanted(fork, offer) => {
                v1::Step::OfferWanted(fork.to_bits(), offer.to_bits())
            }
            Kind::OfferWithdrawn(offer) => v1::Step::OfferWithdrawn(offer.to_bits()),
            Kind::Answer(fork) => v1::Step::Answer(fork.to_bits()),
            Kind::ChangeFailed(fork, failure) => {
                v1::Step::ChangeFailed(fork.to_bits(), failure.status().code())
            }
            Kind::Request(fork, inbound) => v1::Step::Request(fork.to_bits(), inbound.to_bits()),
            Kind::Response(request, result) => {
                v1::Step::Response(request.to_bits(), result.unwrap_or_else(Failure::status).code())
            }
            Kind::Transfer(fork, transfer, ref target) => {
                v1::Step::Transfer(fork.to_bits(), transfer.to_bits(), target.as_bytes().to_vec())
            }
        };
        (saved, self.message.as_ref().map(bytes))
    }

    fn restore((saved, text): (v1::Step, Option<v1::Bytes>)) -> Result<Self> {
        let (call, fork, offer) = (CallId::from_bits, ForkId::from_bits, OfferId::from_bits);
        let kind = match saved {
            v1::Step::Dial(target) => Kind::Dial(Target::restore(target)?),
            v1::Step::Progress(leg, early) => Kind::Progress(call(leg), early.map(fork)),
            v1::Step::Answered(callee) => Kind::Answered(fork(callee)),
            v1::Step::ForkEnded(ended) => Kind::ForkEnded(fork(ended)),
            v1::Step::Ended(leg, ending) => Kind::Ended(call(leg), restore_ending(ending)?),
            v1::Step::Offer(from, id) => Kind::Offer(fork(from), offer(id)),
            v1::Step::OfferWanted(from, id) => Kind::OfferWanted(fork(from), offer(id)),
            v1::Step::OfferWithdrawn(id) => Kind::OfferWithdrawn(offer(id)),
            v1::Step::Answer(from) => Kind::Answer(fork(from)),
            v1::Step::ChangeFailed(from, code) => {
                Kind::ChangeFailed(fork(from), Failure::Status(status(code)?))
            }
            v1::Step::Request(from, inbound) => {
                Kind::Request(fork(from), InboundId::from_bits(inbound))
            }
            v1::Step::Response(sent, code) => {
                let status = status(code)?;
                Kind::Response(
                    RequestId::from_bits(sent),
                    if status.is_success() { Ok(status) } else { Err(Failure::Status(status)) },
                )
            }
            v1::Step::Transfer(from, id, target) => {
                Kind::Transfer(fork(from), TransferId::from_bits(id), uri(&target)?)
            }
        };
        Ok(Self { kind, message: message(text)? })
    }
}
