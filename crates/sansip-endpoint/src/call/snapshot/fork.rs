//! One fork in a snapshot, with all that it has under way.

use alloc::boxed::Box;
use alloc::vec::Vec;

use sansip_dialog::Carrier;

use crate::call::change::{Changing, Queued};
use crate::call::fork::{Fork, Rare};
use crate::call::offers::{Place, Question};
use crate::call::provisional::Provisionals;
use crate::call::referee::Notifier;
use crate::call::referrer::Subscriber;
use crate::call::subscription::{State, Subscription};
use crate::call::success::Unacknowledged;
use crate::snapshot::{Loader, Saver, v1};
use crate::uac::{Owner, Purpose};
use crate::uas::Holder;
use crate::{
    CallId, Change, EndReason, ForkId, PeerDescription, RequestId, SnapshotError, TransferId,
};

type Result<T> = core::result::Result<T, SnapshotError>;

impl Fork {
    pub(super) fn save(&self, saver: &mut Saver<'_>) -> v1::Fork {
        let empty = Rare::default();
        let rare = self.rare.as_deref().unwrap_or(&empty);
        let is_refer = |&inbound: &_| {
            rare.subscriptions.iter().any(|subscription| subscription.is_asked_by(inbound))
        };
        v1::Fork {
            number: self.id.number,
            dialog: v1::Dialog::of(&self.dialog),
            session: v1::Session::of(self.session, self.negotiation, self.receiver),
            timer: self.timer.map(|timer| v1::SessionTimer::of(timer, saver.at)),
            description: self.description.clone(),
            ended: self.ended.is_some(),
            answered: self.answered,
            superseded: self.superseded,
            allows_update: self.allows_update,
            serial: self.serial,
            requests: self.requests.iter().filter_map(|&id| save_request(saver, id)).collect(),
            successes: self.unacknowledged.iter().map(|success| success.save(saver)).collect(),
            question: rare.question.as_ref().and_then(|question| question.save(saver)),
            queued: rare.queued.as_ref().map(|queued| queued.save(saver)),
            changing: rare
                .changing
                .as_ref()
                .map(|changing| (changing.request.0, changing.again.save(saver))),
            refused: rare.refused.and_then(|refused| saver.server(refused)),
            provisionals: rare.provisionals.as_ref().map(
                |Provisionals { sender, queue, answer }| {
                    (
                        v1::ReliableSender::of(sender, saver.at),
                        queue.iter().map(Saver::reply).collect(),
                        answer.as_ref().map(Saver::reply),
                    )
                },
            ),
            early_answer: rare
                .early_answer
                .as_ref()
                .map(|answer| answer.message().as_bytes().to_vec()),
            inbound: rare
                .inbound
                .iter()
                .filter(|id| !is_refer(id))
                .filter_map(|&id| saver.inbound(id))
                .collect(),
            subscriptions: rare
                .subscriptions
                .iter()
                .filter_map(|subscription| subscription.save(saver))
                .collect(),
            farewell: rare.farewell.as_ref().map(Saver::extras),
            contact: rare.contact.as_deref().map(<[u8]>::to_vec),
        }
    }

    pub(super) fn restore(loader: &mut Loader<'_>, call: CallId, saved: v1::Fork) -> Result<Self> {
        let id = ForkId { call, number: saved.number };
        let (session, negotiation, receiver) =
            saved.session.restore().ok_or(SnapshotError::Invalid("session"))?;
        let provisionals = saved.provisionals.map(|(sender, queue, answer)| {
            Ok(Provisionals {
                sender: sender
                    .restore(loader.at)
                    .ok_or(SnapshotError::Invalid("provisional response"))?,
                queue: queue.into_iter().map(Loader::reply).collect::<Result<_>>()?,
                answer: answer.map(Loader::reply).transpose()?,
            })
        });
        let changing = saved.changing.map(|(request, again)| {
            Ok(Changing { request: RequestId(request), again: Queued::restore(loader, again)? })
        });
        let mut rare = Rare {
            provisionals: provisionals.transpose()?,
            changing: changing.transpose()?,
            question: saved
                .question
                .map(|question| Question::restore(loader, id, question))
                .transpose()?,
            queued: saved.queued.map(|queued| Queued::restore(loader, queued)).transpose()?,
            refused: saved.refused.map(|name| loader.agent.stack.servers.named(Some(name))),
            early_answer: saved
                .early_answer
                .as_deref()
                .map(Loader::message)
                .transpose()?
                .map(|answer| Box::new(PeerDescription(answer))),
            inbound: saved
                .inbound
                .into_iter()
                .map(|inbound| loader.inbound(inbound, Holder::Application(Some(id))))
                .collect::<Result<_>>()?,
            subscriptions: Vec::new(),
            farewell: saved.farewell.map(Loader::extras).transpose()?,
            contact: saved.contact.map(Into::into),
        };
        for (serial, subscription) in saved.subscriptions {
            if serial > saved.serial
                || rare.subscriptions.iter().any(|other| other.serial == serial)
            {
                return Err(SnapshotError::Invalid("transfer"));
            }
            let state = State::restore(loader, TransferId { fork: id, serial }, subscription)?;
            rare.inbound.extend(if let State::Asked(refer) = state { Some(refer) } else { None });
            rare.subscriptions.push(Subscription { serial, state });
        }
        Ok(Self {
            session,
            negotiation,
            receiver,
            timer: saved.timer.filter(|_| !saved.ended).map(|timer| timer.restore(loader.at)),
            description: saved.description,
            ended: saved.ended.then_some(EndReason::HungUp),
            answered: saved.answered,
            superseded: saved.superseded,
            allows_update: saved.allows_update,
            serial: saved.serial,
            requests: saved
                .requests
                .into_iter()
                .map(|request| restore_request(loader, id, request))
                .collect::<Result<_>>()?,
            unacknowledged: saved
                .successes
                .into_iter()
                .map(|success| Unacknowledged::restore(loader, success))
                .collect(),
            rare: Some(Box::new(rare)),
            ..Self::new(id, loader.dialog(&saved.dialog)?, session.role())
        })
    }
}

fn save_request(saver: &mut Saver<'_>, id: RequestId) -> Option<(v1::Purpose, v1::Request)> {
    let Owner::Fork(_, purpose) = saver.agent.uac.get(id)?.owner else { return None };
    let purpose = match purpose {
        Purpose::Ack(ticket) => v1::Purpose::Ack(saver.ticket(ticket)),
        Purpose::Bye { early } => v1::Purpose::Bye { early },
        Purpose::Prack => v1::Purpose::Prack,
        Purpose::Change(_) => v1::Purpose::Change,
        Purpose::Refer(serial) => v1::Purpose::Refer(serial),
        Purpose::Notify(serial) => v1::Purpose::Notify(serial),
        Purpose::Application => v1::Purpose::Application,
    };
    Some((purpose, saver.request(id)?))
}

fn restore_request(
    loader: &mut Loader<'_>,
    fork: ForkId,
    (purpose, request): (v1::Purpose, v1::Request),
) -> Result<RequestId> {
    let purpose = match purpose {
        v1::Purpose::Ack(ticket) => Purpose::Ack(loader.ticket(&ticket)),
        v1::Purpose::Bye { early } => Purpose::Bye { early },
        v1::Purpose::Prack => Purpose::Prack,
        v1::Purpose::Change if request.method == "INVITE" => Purpose::Change(Carrier::Invite),
        v1::Purpose::Change => Purpose::Change(Carrier::Update),
        v1::Purpose::Refer(serial) => Purpose::Refer(serial),
        v1::Purpose::Notify(serial) => Purpose::Notify(serial),
        v1::Purpose::Application => Purpose::Application,
    };
    loader.request(request, Owner::Fork(fork, purpose))
}

impl Unacknowledged {
    fn save(&self, saver: &mut Saver<'_>) -> v1::Success {
        let &Self { transaction, ref response, backoff, sequence, initial, offers } = self;
        let (transaction, backoff) =
            (saver.server(transaction), v1::Backoff::of(backoff, saver.at));
        v1::Success { transaction, response: response.to_vec(), backoff, sequence, initial, offers }
    }

    fn restore(loader: &Loader<'_>, saved: v1::Success) -> Self {
        let v1::Success { transaction, response, backoff, sequence, initial, offers } = saved;
        let (transaction, backoff) =
            (loader.agent.stack.servers.named(transaction), backoff.restore(loader.at));
        Self { transaction, response: response.into(), backoff, sequence, initial, offers }
    }
}

impl Question {
    fn save(&self, saver: &mut Saver<'_>) -> Option<v1::Question> {
        let place = match self.place {
            Place::Response(inbound) => v1::Place::Response(saver.inbound(inbound)?),
            Place::Ack(ticket) => v1::Place::Ack(saver.ticket(ticket)),
            Place::Prack { rseq, sequence } => v1::Place::Prack { rseq, sequence },
            Place::Retry(ref queued) => v1::Place::Retry(queued.save(saver)),
        };
        Some(v1::Question {
            serial: self.serial,
            place,
            offer: self.offer.to_vec(),
            until: saver.time(self.until),
        })
    }

    fn restore(loader: &mut Loader<'_>, fork: ForkId, saved: v1::Question) -> Result<Self> {
        let place = match saved.place {
            v1::Place::Response(inbound) => {
                Place::Response(loader.inbound(inbound, Holder::Offer(fork))?)
            }
            v1::Place::Ack(ticket) => Place::Ack(loader.ticket(&ticket)),
            v1::Place::Prack { rseq, sequence } => Place::Prack { rseq, sequence },
            v1::Place::Retry(queued) => Place::Retry(Box::new(Queued::restore(loader, queued)?)),
        };
        Ok(Self {
            serial: saved.serial,
            place,
            offer: saved.offer.into(),
            until: loader.time(saved.until),
        })
    }
}

impl Queued {
    fn save(&self, saver: &Saver<'_>) -> v1::Change {
        let &Self { change: Change { ref extras, by_update, retry }, refresh, stale, tries, at } =
            self;
        v1::Change {
            extras: Saver::extras(extras),
            by_update,
            retry,
            refresh,
            stale,
            tries,
            at: saver.time(at),
        }
    }

    fn restore(loader: &Loader<'_>, saved: v1::Change) -> Result<Self> {
        let v1::Change { extras, by_update, retry, refresh, stale, tries, at } = saved;
        Ok(Self {
            change: Change { extras: Loader::extras(extras)?, by_update, retry },
            refresh,
            stale,
            tries,
            at: loader.time(at),
        })
    }
}

impl Subscription {
    fn save(&self, saver: &mut Saver<'_>) -> Option<(u32, v1::Subscription)> {
        let state = match self.state {
            State::Subscriber(Subscriber { request, sequence, until }) => {
                v1::Subscription::Subscriber {
                    request: request.0,
                    sequence,
                    until: saver.time(until),
                }
            }
            State::Asked(refer) => v1::Subscription::Asked(saver.inbound(refer)?),
            State::Notifier(Notifier { id, status, until, timed_out, in_flight, news }) => {
                v1::Subscription::Notifier {
                    id,
                    status: status.code(),
                    until: saver.time(until),
                    timed_out,
                    in_flight,
                    news,
                }
            }
        };
        Some((self.serial, state))
    }
}

impl State {
    fn restore(
        loader: &mut Loader<'_>,
        transfer: TransferId,
        saved: v1::Subscription,
    ) -> Result<Self> {
        Ok(match saved {
            v1::Subscription::Subscriber { request, sequence, until } => {
                Self::Subscriber(Subscriber {
                    request: RequestId(request),
                    sequence,
                    until: loader.time(until),
                })
            }
            v1::Subscription::Asked(refer) => {
                Self::Asked(loader.inbound(refer, Holder::Transfer(transfer))?)
            }
            v1::Subscription::Notifier { id, status, until, timed_out, in_flight, news } => {
                Self::Notifier(Notifier {
                    id,
                    status: Loader::status(status)?,
                    until: loader.time(until),
                    timed_out,
                    in_flight,
                    news,
                })
            }
        })
    }
}
