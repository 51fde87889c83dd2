//! The user agent server: RFC 3261 §8.2, for every method.

mod inspect;
mod other_methods;
mod received;
mod response;
#[cfg(feature = "snapshot")]
mod snapshot;

use core::time::Duration;

use sansip_message::{HeaderName, Method, Status};
use sansip_time::{Instant, TimerId};

pub(crate) use self::inspect::{Objection, inspect_content, inspect_method};
pub(crate) use self::received::Received;
pub(crate) use self::response::may_have_several_vias;
pub(crate) use self::response::refuse_malformed;
use crate::ua::auth::Ledger;
use crate::ua::fairness::Charge;
use crate::ua::stack::{Alarm, Stack, Waiter};
use crate::ua::table::Table;
use crate::{CallId, ForkId, InboundId, TransferId};

/// §13.3.1.1: a proxy may cancel an INVITE that hears nothing for three minutes.
pub(crate) const PROGRESS_INTERVAL: Duration = Duration::from_secs(60);

/// The requests that await a final response.
#[derive(Clone, Debug)]
pub(crate) struct Uas {
    pending: Table<Inbound>,
    pub(crate) ledger: Ledger,
}

/// What a server transaction remembers for a CANCEL (§9.2), and who pays for it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ServerUser {
    pub(crate) inbound: Option<InboundId>,
    pub(crate) tag: u64,
    pub(crate) charge: Charge,
}

#[derive(Clone, Debug)]
pub(crate) struct Inbound {
    pub(crate) received: Received<'static>,
    pub(crate) holder: Holder,
    trying_at: Option<Instant>,
    progress_at: Option<Instant>,
    give_up_at: Instant,
    /// Whether it is the request's own Expires that sets `give_up_at`.
    expires: bool,
    alarm: Option<TimerId>,
}

/// What a request waits for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Holder {
    Secret,
    Screen,
    /// The application looks for its dialog in a snapshot.
    Dialog,
    Application(Option<ForkId>),
    Call(CallId),
    Offer(ForkId),
    Transfer(TransferId),
}

impl Holder {
    /// What the application is to decide on.
    pub(crate) fn subject(self) -> &'static str {
        match self {
            Self::Secret => "a user's secret",
            Self::Screen => "a request to screen",
            Self::Dialog => "an unknown dialog",
            Self::Application(_) => "a request",
            Self::Call(_) => "an incoming call",
            Self::Offer(_) => "an offer",
            Self::Transfer(_) => "a transfer",
        }
    }
}

/// What a request's deadline calls for.
pub(crate) enum Overdue {
    /// A call has rung for a minute and sent no provisional response but the 100.
    Silent(CallId),
    /// It is to be refused with this status.
    GiveUp(Status),
}

impl Uas {
    pub(crate) fn new(stack: &mut Stack) -> Self {
        Self { pending: Table::default(), ledger: Ledger::new(stack.random.secret()) }
    }

    /// Keeps a request until it is [taken](Self::take).
    pub(crate) fn hold(
        &mut self,
        stack: &mut Stack,
        received: Received<'_>,
        holder: Holder,
    ) -> InboundId {
        let (now, limits, method) = (stack.now, &stack.config.limits, received.message.method());
        let patience = match holder {
            // At a redirect server nobody rings: the INVITE waits for a look-up.
            Holder::Call(_) if stack.config.inspect => limits.ring_timeout,
            _ => limits.decision_timeout,
        };
        // §13.3.1: an invitation may expire.
        let expires = (received.message.header(HeaderName::EXPIRES))
            .filter(|_| method == Method::INVITE)
            .and_then(|seconds| seconds.number())
            .map(|seconds| received.at + Duration::from_secs(seconds.into()))
            .filter(|&at| at < now + patience);
        let (flow, transaction) = (received.flow, received.transaction);
        let id = InboundId(self.pending.vacant(|| stack.random.handle()));
        stack.charge(received.source_id, received.charge().of_message());
        self.pending.insert(
            id.0,
            Inbound {
                trying_at: (!received.responded)
                    .then(|| received.at + stack.servers.trying_delay(method)),
                progress_at: matches!(holder, Holder::Call(_))
                    .then_some(received.at + PROGRESS_INTERVAL),
                give_up_at: expires.unwrap_or(now + patience),
                expires: expires.is_some(),
                alarm: None,
                received: received.into_owned(),
                holder,
            },
        );
        if let Some(user) = transaction.and_then(|transaction| stack.servers.user_mut(transaction))
        {
            user.inbound = Some(id);
        }
        stack.wire.transports.hold(flow, Waiter::Inbound(id));
        self.rearm(stack, id);
        id
    }

    pub(crate) fn get(&self, id: InboundId) -> Option<&Inbound> {
        self.pending.get(id.0)
    }

    pub(crate) fn get_mut(&mut self, id: InboundId) -> Option<&mut Inbound> {
        self.pending.get_mut(id.0)
    }

    pub(crate) fn len(&self) -> usize {
        self.pending.len()
    }

    /// Takes a request out, for its final response or its next stage.
    pub(crate) fn take(&mut self, stack: &mut Stack, id: InboundId) -> Option<Received<'static>> {
        let mut inbound = self.pending.remove(id.0)?;
        stack.rearm(&mut inbound.alarm, None, Alarm::Inbound(id));
        stack.wire.transports.release(inbound.received.flow, Waiter::Inbound(id));
        stack.refund(inbound.received.source_id, inbound.received.charge().of_message());
        Some(inbound.received)
    }

    /// Ends a request with a bare status.
    pub(crate) fn finish(&mut self, stack: &mut Stack, id: InboundId, status: Status) {
        if let Some(mut received) = self.take(stack, id) {
            received.respond(stack, &status.into());
        }
    }

    /// A provisional response other than 100 has gone out.
    pub(crate) fn progressed(&mut self, stack: &mut Stack, id: InboundId) {
        if let Some(inbound) = self.pending.get_mut(id.0) {
            inbound.received.note_progress();
            (inbound.trying_at, inbound.progress_at) = (None, Some(stack.now + PROGRESS_INTERVAL));
        }
        self.rearm(stack, id);
    }

    pub(crate) fn awaits_decision(&self) -> bool {
        let waits =
            |id| self.pending.get(id).is_some_and(|it| !matches!(it.holder, Holder::Call(_)));
        self.pending.ids().into_iter().any(waits)
    }

    /// The request's deadline has come.
    pub(crate) fn poll(&mut self, stack: &mut Stack, id: InboundId) -> Option<Overdue> {
        let (inbound, now) = (self.pending.get_mut(id.0)?, stack.now);
        if inbound.give_up_at <= now {
            // RFC 4320 §4.2 rules a 408 out.
            return Some(Overdue::GiveUp(match inbound.holder {
                _ if inbound.expires => Status::REQUEST_TERMINATED,
                Holder::Call(_) => Status::TEMPORARILY_UNAVAILABLE,
                // RFC 3311 §5.2.
                _ if inbound.received.message.method() == Method::UPDATE => Status::SERVER_TIMEOUT,
                _ => Status::SERVER_INTERNAL_ERROR,
            }));
        }
        let mut overdue = None;
        if inbound.trying_at.take_if(|at| *at <= now).is_some() {
            inbound.received.respond(stack, &Status::TRYING.into());
        }
        if inbound.progress_at.is_some_and(|at| at <= now) {
            inbound.progress_at = Some(now + PROGRESS_INTERVAL);
            match (inbound.holder, inbound.received.transaction) {
                (_, Some(transaction)) if inbound.received.progressed => {
                    stack.servers.repeat(now, transaction, &mut stack.wire.sender(now));
                }
                (Holder::Call(call), _) => overdue = Some(Overdue::Silent(call)),
                _ => {}
            }
        }
        self.rearm(stack, id);
        overdue
    }

    fn rearm(&mut self, stack: &mut Stack, id: InboundId) {
        if let Some(inbound) = self.pending.get_mut(id.0) {
            let next = Instant::earliest(inbound.trying_at, inbound.progress_at);
            let at = Instant::earliest(next, Some(inbound.give_up_at));
            stack.rearm(&mut inbound.alarm, at, Alarm::Inbound(id));
        }
    }
}
