//! Being asked to call somebody, and reporting how that goes: RFC 3515 §2.4.

use alloc::format;

use sansip_message::header::Expires;
use sansip_message::{Address, Body, HeaderName, Message, Method, Status, Uri};
use sansip_time::Instant;

use super::fork::Fork;
use super::subscription::{State, event_id};
use super::{Call, Calls};
use crate::agent::Agent;
use crate::auth::same_host;
use crate::builder::Extras;
use crate::uac::Purpose;
use crate::uas::{Holder, Received};
use crate::{CallId, Error, Event, InboundId, Invite, Refusal, Reply, TransferId};

/// How many seconds we report for: longer than a call rings without a word.
const LIFETIME: u32 = 300;

#[derive(Clone, Debug)]
pub(super) struct Notifier {
    /// The REFER's CSeq number.
    pub(super) id: u32,
    pub(super) status: Status,
    /// None once it is terminated: because it has `timed_out`, or else has its outcome.
    pub(super) until: Option<Instant>,
    pub(super) timed_out: bool,
    /// RFC 6665 §4.2.2: one NOTIFY at a time, so that they arrive in order.
    pub(super) in_flight: bool,
    pub(super) news: bool,
}

/// §2.4.1: the URI of the one Refer-To.
pub(super) fn refer_target<'a>(refer: &'a Message<'_>) -> Option<Uri<'a>> {
    let mut values = refer.values(HeaderName::REFER_TO);
    let only = values.next().filter(|_| values.next().is_none())?;
    Some(Address::parse(only.as_bytes()).ok()?.uri())
}

impl Calls {
    /// Accepts a transfer, and places the call whose progress it then reports.
    pub(crate) fn follow_transfer(
        &mut self,
        agent: &mut Agent,
        transfer: TransferId,
        mut invite: Invite,
    ) -> Result<CallId, Error> {
        let (_, inbound) = self
            .get_mut(transfer.fork.call)
            .ok_or(Error::NoSuchTransfer)?
            .asked_to_transfer(transfer)?;
        let refer = &agent.uas.get(inbound).ok_or(Error::NoSuchTransfer)?.received.message;
        if !invite.extras.headers.has(HeaderName::REFERRED_BY) {
            invite.extras.headers.copy(refer, HeaderName::REFERRED_BY);
        }
        // The application may have chosen another server than the peer's.
        let targets = refer_target(refer).zip(invite.envelope.target.as_ref());
        let is_peers = targets.is_some_and(|(asked, own)| same_host(asked, own.as_uri()));
        // §3.4: the reports outlast the time that the call is given.
        let expires = invite.extras.headers.get().and_then(Result::ok);
        let ringing = expires.map_or(0, |Expires(seconds)| seconds);
        let id = self.dial(agent, invite, is_peers.then_some(transfer.fork.call))?;
        self.with(agent, id, |call, _| {
            call.links.get_or_insert_default().transfer = Some(transfer)
        });
        self.with(agent, transfer.fork.call, |call, agent| {
            call.accept_transfer(agent, transfer, ringing)
        });
        Ok(id)
    }
}

impl Call {
    /// Starts the reports, which last `longer` seconds more than usual.
    pub(crate) fn accept_transfer(
        &mut self,
        agent: &mut Agent,
        transfer: TransferId,
        longer: u32,
    ) -> Result<(), Error> {
        let (index, inbound) = self.asked_to_transfer(transfer)?;
        let mut refer = agent.uas.take(&mut agent.stack, inbound).ok_or(Error::NoSuchTransfer)?;
        self.release(transfer.fork, inbound);
        let fork = &mut self.forks[index];
        fork.dialog.refresh_target(&refer.message);
        refer.respond_in_dialog(
            &mut agent.stack,
            &Status::ACCEPTED.into(),
            Some(&fork.headers(None, None)),
        );
        let id = refer.message.cseq().number;
        let until = Some(agent.stack.after_seconds(LIFETIME.saturating_add(longer)));
        let notifier = Notifier {
            id,
            status: Status::TRYING,
            until,
            timed_out: false,
            in_flight: false,
            news: true,
        };
        fork.subscribe(transfer.serial, State::Notifier(notifier));
        fork.notify(agent, transfer.serial);
        Ok(())
    }

    pub(crate) fn refuse_transfer(
        &mut self,
        agent: &mut Agent,
        transfer: TransferId,
        reply: &Reply,
    ) -> Result<(), Error> {
        reply.check(Status::is_failure)?;
        let (_, inbound) = self.asked_to_transfer(transfer)?;
        agent.uas.get(inbound).map_or(Ok(()), |refer| refer.received.check(reply))?;
        if let Some(mut refer) = agent.uas.take(&mut agent.stack, inbound) {
            refer.respond(&mut agent.stack, reply);
        }
        self.release(transfer.fork, inbound);
        Ok(())
    }

    pub(crate) fn report_transfer(
        &mut self,
        agent: &mut Agent,
        transfer: TransferId,
        status: Status,
    ) -> Result<(), Error> {
        let index = self.position(transfer.fork).ok_or(Error::NoSuchTransfer)?;
        let fork = &mut self.forks[index];
        let notifier = fork.notifier(transfer.serial).filter(|notifier| notifier.until.is_some());
        let notifier = notifier.ok_or(Error::NoSuchTransfer)?;
        notifier.news |= notifier.status != status;
        notifier.status = status;
        match status.is_final() {
            true => fork.terminate_notifier(agent, transfer.serial, false),
            false => fork.notify(agent, transfer.serial),
        }
        Ok(())
    }

    fn asked_to_transfer(&mut self, transfer: TransferId) -> Result<(usize, InboundId), Error> {
        let index = self.position(transfer.fork).ok_or(Error::NoSuchTransfer)?;
        match self.forks[index].subscription(transfer.serial) {
            Some(&mut State::Asked(inbound)) => Ok((index, inbound)),
            _ => Err(Error::NoSuchTransfer),
        }
    }
}

impl Fork {
    /// §2.4.2.
    pub(super) fn take_refer(
        &mut self,
        Agent { stack, uas, .. }: &mut Agent,
        mut received: Received<'_>,
    ) {
        let request = received.message.to_owned();
        let Some(target) = refer_target(&request) else {
            let reply = Reply::new(Status::BAD_REQUEST)
                .warning(399, "A REFER needs exactly one valid Refer-To");
            return received.refuse(stack, Refusal::Malformed, reply);
        };
        if !target.is_sip() && !target.is_tel() {
            return received.refuse(stack, Refusal::Scheme, Status::FORBIDDEN);
        }
        let (target, transfer) =
            (target.to_buf(), TransferId { fork: self.id, serial: self.next_serial() });
        let source = received.source(stack);
        let inbound = uas.hold(stack, received, Holder::Transfer(transfer));
        self.rare().inbound.push(inbound);
        self.subscribe(transfer.serial, State::Asked(inbound));
        stack.emit(Event::TransferRequested {
            call: self.id.call,
            fork: self.id,
            transfer,
            target,
            request,
            source,
        });
    }

    /// §2.4.4: the referrer extends or ends its subscription. The call goes on either way.
    pub(super) fn take_subscribe(&mut self, agent: &mut Agent, mut received: Received<'_>) {
        let id = event_id(&received.message);
        let serial =
            self.subscriptions().iter().find_map(|subscription| match &subscription.state {
                State::Notifier(notifier)
                    if notifier.until.is_some() && id.is_none_or(|id| id == notifier.id) =>
                {
                    Some(subscription.serial)
                }
                _ => None,
            });
        let Some(serial) = serial else {
            return received.refuse(&mut agent.stack, Refusal::NoDialog, Status::FORBIDDEN);
        };
        let asked =
            received.message.header(HeaderName::EXPIRES).and_then(|seconds| seconds.number());
        let seconds = asked.unwrap_or(LIFETIME).min(LIFETIME);
        self.dialog.refresh_target(&received.message);
        let reply = Reply::new(Status::OK).typed_header(&Expires(seconds));
        received.respond_in_dialog(&mut agent.stack, &reply, Some(&self.headers(None, None)));
        if let Some(notifier) = self.notifier(serial) {
            (notifier.until, notifier.news) = (Some(agent.stack.after_seconds(seconds)), true);
        }
        match seconds {
            0 => self.terminate_notifier(agent, serial, true),
            _ => self.notify(agent, serial),
        }
    }

    pub(super) fn terminate_notifier(&mut self, agent: &mut Agent, serial: u32, timed_out: bool) {
        if let Some(notifier) = self.notifier(serial) {
            (notifier.until, notifier.timed_out, notifier.news) = (None, timed_out, true);
        }
        self.notify(agent, serial);
    }

    /// A NOTIFY has its outcome, which says whether the subscription is `over`.
    pub(super) fn notify_ended(&mut self, agent: &mut Agent, serial: u32, over: bool) {
        match self.notifier(serial) {
            Some(notifier) if !over => notifier.in_flight = false,
            _ => self.unsubscribe(serial),
        }
        self.notify(agent, serial);
    }

    /// §2.4.5 to §2.4.7.
    fn notify(&mut self, agent: &mut Agent, serial: u32) {
        let Some(notifier) =
            self.notifier(serial).filter(|notifier| notifier.news && !notifier.in_flight)
        else {
            return;
        };
        (notifier.news, notifier.in_flight) = (false, true);
        let mut extras = Extras::default();
        extras.headers.field(HeaderName::EVENT, |value| {
            _ = value.text("refer;id=").number(notifier.id.into())
        });
        extras.headers.field(HeaderName::SUBSCRIPTION_STATE, |value| match notifier.until {
            Some(until) => {
                _ = value.text("active;expires=").number((until - agent.stack.now).as_secs())
            }
            None if notifier.timed_out => _ = value.text("terminated;reason=timeout"),
            None => _ = value.text("terminated;reason=noresource"),
        });
        extras.body = Body::new("message/sipfrag", format!("SIP/2.0 {}\r\n", notifier.status)).ok();
        if notifier.until.is_none() {
            self.unsubscribe(serial);
        }
        self.send(agent, Purpose::Notify(serial), Method::NOTIFY, extras);
    }

    fn notifier(&mut self, serial: u32) -> Option<&mut Notifier> {
        match self.subscription(serial)? {
            State::Notifier(notifier) => Some(notifier),
            State::Subscriber(_) | State::Asked(_) => None,
        }
    }
}
