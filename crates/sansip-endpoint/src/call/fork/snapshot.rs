//! One fork in a snapshot, with all that it has under way.

use alloc::boxed::Box;
use alloc::vec::Vec;

use sansip_dialog::Carrier;
use sansip_dialog::usages::{AnswerCarrier, Change, Changes, Notifier, PendingOffer, Saved};
use sansip_dialog::usages::{RemoteDescription, SentSuccess, Subscriber, Subscription, Usages};
use sansip_time::{Backoff, Instant};
use sansip_transaction::ServerId;

use super::{Fork, Negotiator, OpenRequests, Ours};
use crate::api::builder::{DialogReply, Extras};
use crate::ua::snapshot::{Loader, Saver, v1, v2};
use crate::ua::uac::{Owner, Purpose, Ticket};
use crate::ua::uas::Holder;
use crate::{CallId, EndReason, ForkId, InboundId, Reply, RequestId, SnapshotError, TransferId};

type Result<T> = core::result::Result<T, SnapshotError>;
type Offer = PendingOffer<InboundId, Ticket>;

impl Fork {
    /// The peer's requests that wait for the application.
    pub(in crate::call) fn held(&self) -> impl Iterator<Item = InboundId> {
        self.held_offer().into_iter().chain(self.open.held().iter().copied())
    }

    pub(in crate::call) fn save(&self, saver: &mut Saver<'_>) -> v1::Fork {
        let saved = self.usages.save();
        if let Some(RemoteDescription { current, proposed }) = saved.remote_description {
            let kept = v2::RemoteDescription { current, proposed };
            saver.additions.remote_descriptions.push(((self.id.call.0, self.id.number), kept));
        }
        let key = (self.id.call.0, self.id.number);
        saver.additions.digests.extend((saved.digests != [0; 2]).then_some((key, saved.digests)));
        saver.additions.negotiators.extend(self.negotiator.as_ref().map(|it| (key, it.save())));
        let Changes { queued, awaiting_offer, sent } = saved.changes;
        let change = self.open.find(saver.ua, |purpose| matches!(purpose, Purpose::Change(_)));
        let change = change.map_or(0, |(id, _)| id.0);
        let is_refer = |id: InboundId| {
            saved.subscriptions.iter().any(|&(serial, _)| self.held_refer(serial) == Some(id))
        };
        let provisional = |(DialogReply(reply), is_reliable)| {
            Saver::reply(&Reply { reliable: Some(is_reliable), ..reply })
        };
        v1::Fork {
            number: self.id.number,
            dialog: v1::Dialog::of(self.dialog()),
            session: v1::Session::of(saved.session, saved.negotiation, saved.receiver),
            timer: saved.timer.map(|timer| v1::SessionTimer::of(timer, saver.at)),
            description: saved.description,
            ended: saved.ended.is_some(),
            answered: saved.is_answered,
            superseded: saved.is_superseded,
            allows_update: saved.peer_allows_update,
            serial: saved.serial,
            requests: self.requests().iter().filter_map(|&id| save_request(saver, id)).collect(),
            successes: saved.successes.into_iter().map(|it| save_success(saver, it)).collect(),
            question: saved.pending_offer.and_then(|it| save_offer(saver, it, awaiting_offer)),
            queued: queued.map(|(change, at)| save_change(saver, change, at)),
            changing: sent.map(|(sent, _)| (change, save_change(saver, sent, None))),
            refused: saved.refused.and_then(|refused| saver.server(refused)),
            provisionals: saved.provisionals.map(|(sender, queue, answer)| {
                let queue = queue.into_iter().map(provisional).collect();
                let answer = answer.map(|answer| Saver::reply(&answer.0));
                (v1::ReliableSender::of(&sender, saver.at), queue, answer)
            }),
            early_answer: saved.early_answer.map(|answer| answer.as_bytes().to_vec()),
            inbound: (self.open.held().iter().filter(|&&id| !is_refer(id)))
                .filter_map(|&id| saver.inbound(id))
                .collect(),
            subscriptions: (saved.subscriptions.iter())
                .filter_map(|&(serial, it)| {
                    Some((serial, self.save_subscription(saver, serial, it)?))
                })
                .collect(),
            farewell: saved.bye.as_ref().map(Saver::extras),
            contact: saved.contact.map(Into::into),
        }
    }

    pub(in crate::call) fn restore(
        loader: &mut Loader<'_>,
        call: CallId,
        saved: v1::Fork,
    ) -> Result<Self> {
        let (id, mut open) = (ForkId { call, number: saved.number }, OpenRequests::default());
        let (session, negotiation, receiver) =
            saved.session.restore().ok_or(SnapshotError::Invalid("session"))?;
        let provisionals = saved.provisionals.map(|(sender, queue, answer)| {
            let sender = sender.restore(loader.at);
            let reply = |saved| Loader::reply(saved).map(DialogReply);
            let queued = |saved: v1::Reply| {
                let is_reliable = saved.reliable == Some(true);
                Ok((reply(saved)?, is_reliable))
            };
            Ok((
                sender.ok_or(SnapshotError::Invalid("provisional response"))?,
                queue.into_iter().map(queued).collect::<Result<_>>()?,
                answer.map(reply).transpose()?,
            ))
        });
        let provisionals = provisionals.transpose()?;
        let sent = saved.changing.map(|(request, change)| {
            let is_invite = |(_, it): &(_, v1::Request)| it.id == request && it.method == "INVITE";
            let is_invite = saved.requests.iter().any(is_invite);
            let carrier = if is_invite { Carrier::Invite } else { Carrier::Update };
            Ok((restore_change(loader, change)?.0, carrier))
        });
        let sent = sent.transpose()?;
        let offer = saved.question.map(|offer| restore_offer(loader, id, offer)).transpose()?;
        let (pending_offer, awaiting_offer) = offer.unzip();
        let queued = saved.queued.map(|queued| restore_change(loader, queued)).transpose()?;
        for inbound in saved.inbound {
            open.hold(loader.inbound(inbound, Holder::Application(Some(id)))?);
        }
        let mut subscriptions = Vec::<(u32, _)>::new();
        for (serial, subscription) in saved.subscriptions {
            if serial > saved.serial || subscriptions.iter().any(|(other, _)| *other == serial) {
                return Err(SnapshotError::Invalid("transfer"));
            }
            let transfer = TransferId { fork: id, serial };
            let subscription = restore_subscription(loader, transfer, subscription)?;
            if let Subscription::Notifier(Notifier::Deciding(refer)) = subscription {
                open.hold(refer);
            }
            subscriptions.push((serial, subscription));
        }
        for request in saved.requests {
            open.sent.push(restore_request(loader, id, request)?);
        }
        let usages = Saved::<Ours> {
            session,
            ended: saved.ended.then_some(EndReason::HungUp),
            is_answered: saved.answered,
            is_superseded: saved.superseded,
            bye: saved.farewell.map(Loader::extras).transpose()?,
            negotiation,
            pending_offer,
            description: saved.description,
            remote_description: (loader.remote_descriptions.remove(&(call.0, id.number)))
                .filter(|_| loader.ua.stack.config.keep_remote_descriptions)
                .map(|it| RemoteDescription { current: it.current, proposed: it.proposed }),
            digests: loader.digests.remove(&(call.0, id.number)).unwrap_or_default(),
            early_answer: saved.early_answer.as_deref().map(Loader::message).transpose()?,
            changes: Changes { queued, awaiting_offer: awaiting_offer.flatten(), sent },
            refused: saved.refused.map(|name| loader.ua.stack.servers.named(Some(name))),
            successes: saved.successes.into_iter().map(|it| restore_success(loader, it)).collect(),
            provisionals,
            receiver,
            timer: saved.timer.map(|timer| timer.restore(loader.at)),
            subscriptions,
            peer_allows_update: saved.allows_update,
            serial: saved.serial,
            contact: saved.contact.map(Into::into),
        };
        let negotiator = loader.negotiators.remove(&(call.0, id.number)).map(|saved| {
            Negotiator::restore(&saved).map(Box::new).ok_or(SnapshotError::Invalid("media"))
        });
        let usages = Usages::restore(loader.dialog(&saved.dialog)?, usages);
        Ok(Self { id, usages, open, negotiator: negotiator.transpose()? })
    }

    fn save_subscription(
        &self,
        saver: &mut Saver<'_>,
        serial: u32,
        subscription: Subscription<InboundId>,
    ) -> Option<v1::Subscription> {
        use v1::Subscription as Stored;
        let is_its = |purpose| matches!(purpose, Purpose::Refer(own) if own == serial);
        let request = self.open.find(saver.ua, is_its).map_or(0, |(id, _)| id.0);
        Some(match subscription {
            Subscription::Subscriber(Subscriber::Referring) => {
                Stored::Subscriber { request, sequence: None, until: None }
            }
            Subscription::Subscriber(Subscriber::Active { sequence, until }) => {
                Stored::Subscriber { request, sequence, until: saver.time(Some(until)) }
            }
            Subscription::Notifier(Notifier::Deciding(refer)) => {
                Stored::Asked(saver.inbound(refer)?)
            }
            Subscription::Notifier(Notifier::Active {
                id,
                status,
                until,
                is_in_flight,
                has_news,
            }) => {
                let (status, until) = (status.code(), saver.time(Some(until)));
                let (timed_out, in_flight, news) = (false, is_in_flight, has_news);
                Stored::Notifier { id, status, until, timed_out, in_flight, news }
            }
            Subscription::Notifier(Notifier::Terminating { id, status, has_timed_out }) => {
                let (status, timed_out) = (status.code(), has_timed_out);
                Stored::Notifier { id, status, until: None, timed_out, in_flight: true, news: true }
            }
            Subscription::Subscriber(Subscriber::Terminated)
            | Subscription::Notifier(Notifier::Terminated) => return None,
        })
    }
}

fn restore_subscription(
    loader: &mut Loader<'_>,
    transfer: TransferId,
    saved: v1::Subscription,
) -> Result<Subscription<InboundId>> {
    Ok(match saved {
        v1::Subscription::Subscriber { sequence, until, .. } => {
            let active = loader.time(until).map(|until| Subscriber::Active { sequence, until });
            Subscription::Subscriber(active.unwrap_or(Subscriber::Referring))
        }
        v1::Subscription::Asked(refer) => {
            let refer = loader.inbound(refer, Holder::Transfer(transfer))?;
            Subscription::Notifier(Notifier::Deciding(refer))
        }
        v1::Subscription::Notifier { id, status, until, timed_out, in_flight, news } => {
            let (status, is_in_flight, has_news) = (Loader::status(status)?, in_flight, news);
            Subscription::Notifier(match loader.time(until) {
                Some(until) => Notifier::Active { id, status, until, is_in_flight, has_news },
                None => Notifier::Terminating { id, status, has_timed_out: timed_out },
            })
        }
    })
}

fn save_request(saver: &mut Saver<'_>, id: RequestId) -> Option<(v1::Purpose, v1::Request)> {
    let Owner::Fork(_, purpose) = saver.ua.uac.get(id)?.owner else { return None };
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

fn save_success(
    saver: &mut Saver<'_>,
    (sent, backoff): (SentSuccess<ServerId>, Backoff),
) -> v1::Success {
    let SentSuccess { transaction, response, sequence, is_initial: initial, has_offer: offers } =
        sent;
    let (transaction, backoff) = (saver.server(transaction), v1::Backoff::of(backoff, saver.at));
    v1::Success { transaction, response: response.into(), backoff, sequence, initial, offers }
}

fn restore_success(loader: &Loader<'_>, saved: v1::Success) -> (SentSuccess<ServerId>, Backoff) {
    let v1::Success { sequence, initial: is_initial, offers: has_offer, .. } = saved;
    let transaction = loader.ua.stack.servers.named(saved.transaction);
    let sent = SentSuccess {
        transaction,
        response: saved.response.into(),
        sequence,
        is_initial,
        has_offer,
    };
    (sent, saved.backoff.restore(loader.at))
}

/// `change` is the one that waits for this offer, if one does.
fn save_offer(
    saver: &mut Saver<'_>,
    offer: Offer,
    change: Option<Change<Extras>>,
) -> Option<v1::Question> {
    let place = match offer.carrier {
        AnswerCarrier::Response(inbound) | AnswerCarrier::PrackOk(inbound) => {
            v1::Place::Response(saver.inbound(inbound)?)
        }
        AnswerCarrier::Ack(ticket) => v1::Place::Ack(saver.ticket(ticket)),
        AnswerCarrier::Prack { rseq, sequence } => v1::Place::Prack { rseq, sequence },
        AnswerCarrier::NewChange => v1::Place::Retry(save_change(saver, change?, None)),
    };
    let until = saver.time(offer.until);
    Some(v1::Question { serial: offer.serial, place, offer: offer.offer.into(), until })
}

fn restore_offer(
    loader: &mut Loader<'_>,
    fork: ForkId,
    v1::Question { serial, place, offer, until }: v1::Question,
) -> Result<(Offer, Option<Change<Extras>>)> {
    let (carrier, change) = match place {
        // Of the requests, only a PRACK has its offer kept.
        v1::Place::Response(inbound) => {
            let carrier =
                if offer.is_empty() { AnswerCarrier::Response } else { AnswerCarrier::PrackOk };
            (carrier(loader.inbound(inbound, Holder::Offer(fork))?), None)
        }
        v1::Place::Ack(ticket) => (AnswerCarrier::Ack(loader.ticket(&ticket)), None),
        v1::Place::Prack { rseq, sequence } => (AnswerCarrier::Prack { rseq, sequence }, None),
        v1::Place::Retry(change) => {
            (AnswerCarrier::NewChange, Some(restore_change(loader, change)?.0))
        }
    };
    Ok((PendingOffer { serial, carrier, offer: offer.into(), until: loader.time(until) }, change))
}

fn save_change(saver: &Saver<'_>, change: Change<Extras>, at: Option<Instant>) -> v1::Change {
    v1::Change {
        extras: Saver::extras(&change.content),
        by_update: change.prefers_update,
        retry: change.retries,
        refresh: change.is_refresh,
        stale: change.is_stale,
        tries: change.tries,
        at: saver.time(at),
    }
}

fn restore_change(
    loader: &Loader<'_>,
    saved: v1::Change,
) -> Result<(Change<Extras>, Option<Instant>)> {
    let change = Change {
        content: Loader::extras(saved.extras)?,
        prefers_update: saved.by_update,
        retries: saved.retry,
        is_refresh: saved.refresh,
        is_stale: saved.stale,
        tries: saved.tries,
    };
    Ok((change, loader.time(saved.at)))
}
