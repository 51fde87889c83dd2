//! A call as a whole: what it holds, how it ends, and when it is freed.

#[cfg(feature = "snapshot")]
mod snapshot;

use alloc::boxed::Box;
use alloc::string::String;
use core::net::IpAddr;

use sansip_dialog::usages::{GoesOn, Reliability, Usages};
use sansip_dialog::{Dialog, Role};
use sansip_message::{Message, Status};
use sansip_sdp::Session;
use sansip_time::{Instant, TimerId};
use sansip_transport::admission::SourceId;
use sansip_transport::{Flow, Transport};
use smallvec::SmallVec;

use super::accounting::{Accounting, Load};
use super::fork::{Fork, ForkCore, Ours, end_reason};
use crate::ua::UaCore;
use crate::ua::auth::Keyring;
use crate::ua::stack::{Alarm, Stack, Waiter, Work};
use crate::ua::uac::{Owner, Sender};
use crate::ua::uas::Received;
use crate::{CallId, EndReason, Error, Event, Finding, ForkId, HangUp, InboundId, Reply};
use crate::{RequestId, TransferId};

#[derive(Clone, Debug)]
pub(crate) struct Call {
    id: CallId,
    setup: Setup,
    forks: SmallVec<[Fork; 1]>,
    /// How many forks it has ever had.
    forked: u16,
    /// Whether the application has had its `Ended`.
    ended: bool,
    keep_forks: bool,
    keyring: Keyring,
    associations: Option<Box<Associations>>,
    accounting: Accounting,
    alarm: Option<TimerId>,
    /// Apart from `alarm`, so that its duration stays a common one.
    session_alarm: Option<TimerId>,
}

/// Where the initial INVITE stands.
#[derive(Clone, Debug)]
pub(super) enum Setup {
    Dialing {
        request: RequestId,
        half: Dialog,
    },
    Ringing {
        inbound: InboundId,
        reliability: Reliability,
    },
    /// §13.2.2.4: other forks may answer until `early_until`.
    Done {
        early_until: Option<Instant>,
    },
}

/// What a call is tied to outside itself.
#[derive(Clone, Debug, Default)]
struct Associations {
    flow: Option<Flow>,
    /// The transfer that this call carries out, until its outcome is reported.
    transfer: Option<TransferId>,
    replaces: Option<ForkId>,
    /// The media that each new fork of our INVITE begins with.
    first_offer: Option<Box<Session>>,
    /// The user who has authenticated its INVITE, and from where.
    user: Option<Box<(String, IpAddr)>>,
    #[cfg(feature = "snapshot")]
    trail: snapshot::Trail,
}

/// Its initial INVITE.
impl Call {
    pub(super) fn new(id: CallId) -> Self {
        Self {
            id,
            setup: Setup::Done { early_until: None },
            forks: SmallVec::new(),
            forked: 0,
            ended: false,
            keep_forks: false,
            keyring: Keyring::default(),
            associations: None,
            accounting: Accounting::new(SourceId::NONE),
            alarm: None,
            session_alarm: None,
        }
    }

    pub(super) fn start_dialing(
        &mut self,
        request: RequestId,
        (half, keyring): (Dialog, Keyring),
        keep_forks: bool,
    ) {
        self.setup = Setup::Dialing { request, half };
        (self.keyring, self.keep_forks) = (keyring, keep_forks);
    }

    pub(super) fn first_offer(&self) -> Option<&Session> {
        self.associations.as_ref()?.first_offer.as_deref()
    }

    #[inline]
    pub(super) fn set_first_offer(&mut self, session: Option<Box<Session>>) {
        if session.is_some() || self.associations.is_some() {
            self.associations.get_or_insert_default().first_offer = session;
        }
    }

    /// It stands in for a call that has gone, to say ACK and BYE to a fork that answers late.
    pub(super) fn stand_in(&mut self, keyring: Keyring) {
        (self.ended, self.keyring) = (true, keyring);
    }

    /// Keeps as much of who calls as the configuration has a use for.
    pub(super) fn note_caller(&mut self, stack: &mut Stack, invite: &Received<'_>) {
        self.accounting = Accounting::new(invite.source_id);
        if !stack.config.credentials.is_empty() {
            self.keyring = Keyring::incoming(Some(invite.flow));
            stack.locate_proxy();
        }
        if let Some(user) = &invite.user {
            let user = (user.clone(), invite.flow.remote().ip().to_canonical());
            self.associations.get_or_insert_default().user = Some(Box::new(user));
        }
        self.expect_peers(stack);
    }

    pub(super) fn start_ringing(
        &mut self,
        inbound: InboundId,
        reliability: Reliability,
        replaces: Option<ForkId>,
    ) {
        self.setup = Setup::Ringing { inbound, reliability };
        if replaces.is_some() {
            self.associations.get_or_insert_default().replaces = replaces;
        }
    }

    /// The INVITE has its final response, or is about to get ours.
    pub(super) fn finish_setup(&mut self, early_until: Option<Instant>) {
        self.setup = Setup::Done { early_until };
    }

    pub(super) fn setup(&self) -> &Setup {
        &self.setup
    }

    /// The peer's INVITE, while it has no final response.
    fn invite(&self) -> Option<InboundId> {
        if let Setup::Ringing { inbound, .. } = self.setup { Some(inbound) } else { None }
    }

    /// Takes that INVITE, to give it its final response.
    #[inline]
    pub(super) fn take_invite(&mut self, ua: &mut UaCore) -> Option<Received<'static>> {
        let invite = self.invite();
        self.finish_setup(None);
        ua.uas.take(&mut ua.stack, invite?)
    }
}

/// Its forks.
impl Call {
    pub(super) fn id(&self) -> CallId {
        self.id
    }

    pub(super) fn forks(&self) -> &[Fork] {
        &self.forks
    }

    pub(super) fn forks_mut(&mut self) -> &mut [Fork] {
        &mut self.forks
    }

    /// The number that the next fork gets.
    pub(super) fn next_fork(&self) -> ForkId {
        ForkId { call: self.id, number: self.forked }
    }

    pub(super) fn keeps_forks(&self) -> bool {
        self.keep_forks
    }

    /// Gives its index.
    #[inline]
    pub(super) fn add_fork(&mut self, usages: Usages<Ours>) -> usize {
        self.forks.push(Fork::new(self.next_fork(), usages));
        self.forked = self.forked.wrapping_add(1);
        self.forks.len() - 1
    }

    /// Takes a step of one fork's usages.
    #[inline]
    pub(super) fn with_fork<T>(
        &mut self,
        ua: &mut UaCore,
        index: usize,
        step: impl FnOnce(&mut Usages<Ours>, &mut ForkCore<'_>) -> T,
    ) -> T {
        let invite = self.invite();
        self.forks[index].with(ua, invite, step)
    }

    /// A fork, with the keyring that its requests use.
    pub(super) fn fork_and_keyring(&mut self, index: usize) -> (&mut Fork, &Keyring) {
        (&mut self.forks[index], &self.keyring)
    }

    /// The fork that a command is for.
    pub(super) fn resolve(&self, number: Option<u16>) -> Result<usize, Error> {
        let open = || self.forks.iter().enumerate().filter(|(_, fork)| fork.is_open());
        let found = match number {
            Some(number) => open().find(|(_, fork)| fork.id().number == number),
            None => open().find(|(_, fork)| fork.is_answered()).or_else(|| open().next()),
        };
        found.map(|(index, _)| index).ok_or(Error::NoSuchFork)
    }

    pub(super) fn position(&self, id: ForkId) -> Option<usize> {
        self.forks.iter().position(|fork| fork.id() == id)
    }

    pub(super) fn fork_named(&self, id: ForkId) -> Option<&Fork> {
        self.forks.iter().find(|fork| fork.id() == id)
    }

    pub(super) fn is_incoming(&self) -> bool {
        self.forks.first().is_some_and(|fork| fork.role() == Role::Callee)
    }

    pub(crate) fn dialog(&self, number: Option<u16>) -> Result<&Dialog, Error> {
        Ok(self.forks[self.resolve(number)?].dialog())
    }

    pub(crate) fn sender(&mut self, owner: Owner) -> Option<Sender<'_>> {
        let (flow, keyring) = (self.tied_to(), &mut self.keyring);
        match (owner, &mut self.setup) {
            (Owner::Dial(_), Setup::Dialing { half, .. }) => {
                Some(Sender { dialog: half, keyring, flow: None, contact: None })
            }
            (Owner::Fork(id, _), _) => {
                let fork = self.forks.iter_mut().find(|fork| fork.id() == id)?;
                let (dialog, contact) = fork.usages_mut().sender();
                Some(Sender { dialog, keyring, flow, contact })
            }
            _ => None,
        }
    }
}

/// What it is tied to.
impl Call {
    pub(super) fn keyring(&self) -> &Keyring {
        &self.keyring
    }

    pub(super) fn user(&self) -> Option<&(String, IpAddr)> {
        self.associations.as_ref()?.user.as_deref()
    }

    pub(super) fn tied_to(&self) -> Option<Flow> {
        self.associations.as_ref()?.flow
    }

    /// Ties the call to the flow of its INVITE, where that is wanted. A WebSocket client has no
    /// address at which to be reached (RFC 7118 §5).
    pub(super) fn tie(&mut self, stack: &mut Stack, flow: Flow) {
        let websocket = matches!(flow.transport(), Transport::Ws | Transport::Wss);
        if websocket || stack.config.tie_to_flow {
            self.untie(stack);
            self.associations.get_or_insert_default().flow = Some(flow);
            stack.wire.transports.hold(flow, Waiter::Call(self.id));
        }
    }

    pub(crate) fn untie(&mut self, stack: &mut Stack) {
        if let Some(flow) = self.associations.as_mut().and_then(|it| it.flow.take()) {
            stack.wire.transports.release(flow, Waiter::Call(self.id));
        }
    }

    /// Lets its peers connect to us, where the allow list would not.
    fn expect_peers(&self, stack: &mut Stack) {
        if stack.wire.transports.has_allow_list() {
            for routing in self.forks.iter().filter_map(|fork| fork.dialog().routing(None)) {
                stack.expect_peer(routing.next_hop());
            }
        }
    }

    /// Without snapshots, a call need not know the transactions that outlive its interest in them.
    #[cfg(not(feature = "snapshot"))]
    pub(super) fn track(
        &mut self,
        _: &Stack,
        _: Option<sansip_transaction::ClientId>,
        _: Option<sansip_transaction::ServerId>,
    ) {
    }

    pub(super) fn carry_out(&mut self, transfer: TransferId) {
        self.associations.get_or_insert_default().transfer = Some(transfer);
    }

    /// Tells the transferor, if there is one, how this call is doing.
    pub(super) fn report_to_transferor(&mut self, stack: &mut Stack, status: Status) {
        if let Some(associations) = &mut self.associations
            && let Some(transfer) = associations.transfer
        {
            stack.queue(Work::Notify(transfer, status));
            associations.transfer.take_if(|_| status.is_final());
        }
    }

    /// The dialog that it replaces once it is answered.
    pub(super) fn take_replaced(&mut self) -> Option<ForkId> {
        self.associations.as_mut()?.replaces.take()
    }
}

/// Its end.
impl Call {
    pub(super) fn has_ended(&self) -> bool {
        self.ended
    }

    pub(crate) fn hang_up(
        &mut self,
        ua: &mut UaCore,
        fork: Option<u16>,
        how: HangUp,
    ) -> Result<(), Error> {
        how.extras.check()?;
        match fork {
            Some(_) => self.end_fork(ua, self.resolve(fork)?, EndReason::HungUp, None, how),
            None => self.end(ua, EndReason::HungUp, None, how),
        }
        Ok(())
    }

    /// Ends the call for the application at once, and starts whatever its state calls for: a
    /// CANCEL, a rejection, or a BYE on each confirmed dialog (§15).
    pub(crate) fn end(
        &mut self,
        ua: &mut UaCore,
        reason: EndReason,
        message: Option<&Message<'_>>,
        how: HangUp,
    ) {
        if core::mem::replace(&mut self.ended, true) {
            return;
        }
        let status = how.status.unwrap_or(reason.rejection_status());
        let rejected = self.invite().is_some() || matches!(reason, EndReason::Rejected(_));
        match self.setup {
            Setup::Dialing { request, .. } => {
                ua.uac.cancel(&mut ua.stack, request, how.extras.headers.clone());
                ua.uac.stop_reporting(request);
            }
            Setup::Ringing { .. } => {
                self.turn_down(ua, &Reply { extras: how.extras.clone(), ..Reply::new(status) });
            }
            Setup::Done { .. } => {}
        }
        for fork in &mut self.forks {
            // A caller's early dialog is left to the CANCEL, or to the proxy that forked.
            match (fork.is_answered(), fork.role()) {
                (false, Role::Caller) => fork.end(ua, reason),
                _ => fork.hang_up(ua, reason, &how.extras),
            }
        }
        self.report_to_transferor(&mut ua.stack, status);
        ua.stack.emit(Event::Ended {
            call: self.id,
            reason,
            message: message.map(Message::to_owned),
            rejection: rejected.then_some(status),
        });
    }

    /// Ends one fork, and the call with it unless another can carry it on.
    pub(super) fn end_fork(
        &mut self,
        ua: &mut UaCore,
        index: usize,
        reason: EndReason,
        message: Option<&Message<'_>>,
        how: HangUp,
    ) {
        let fork = &mut self.forks[index];
        let (id, was_open, answered) = (fork.id(), fork.is_open(), fork.is_answered());
        // To a callee that has only left its tag out, a BYE without one would name no dialog.
        match !answered && fork.role() == Role::Caller && fork.dialog().remote_tag().is_empty() {
            true => fork.end(ua, reason),
            false => fork.hang_up(ua, reason, &how.extras),
        }
        let others = self.forks.iter().any(|it| it.is_open() && (it.is_answered() || !answered));
        // A proxy may yet try a fork that we have not heard of.
        let dialing = matches!(self.setup, Setup::Dialing { .. })
            && matches!(reason, EndReason::HungUp | EndReason::DialogLost(_));
        if was_open && (others || dialing) {
            ua.stack.emit(Event::ForkEnded { call: self.id, fork: id, reason });
        } else if was_open {
            self.end(ua, reason, message, how);
        }
    }

    /// Ends the fork if a step of its usages has said so.
    #[inline]
    pub(super) fn end_on_error(
        &mut self,
        ua: &mut UaCore,
        index: usize,
        goes_on: GoesOn<Ours>,
        message: Option<&Message<'_>>,
    ) {
        if let Err(ending) = goes_on {
            self.end_fork(ua, index, end_reason(ending), message, HangUp::new());
        }
    }

    /// One of the call's deadlines has come.
    pub(crate) fn poll(&mut self, ua: &mut UaCore) {
        if let Setup::Done { early_until } = &mut self.setup
            && early_until.take_if(|at| *at <= ua.stack.now).is_some()
        {
            self.outrun_early_forks(ua, None);
        }
        for index in 0..self.forks.len() {
            if self.forks[index].is_offer_overdue(ua.stack.now) {
                ua.stack.note(Finding::Undecided("an offer"));
            }
            let goes_on = self.with_fork(ua, index, |usages, core| usages.poll(core));
            self.end_on_error(ua, index, goes_on, None);
        }
    }

    /// Starts what had to wait, lets go of what is over, rearms the timers, and counts what is left.
    pub(super) fn settle(&mut self, ua: &mut UaCore, total: &mut Load) {
        let (mut next, may_answer) = match self.setup {
            Setup::Done { early_until } => (early_until, early_until.is_some()),
            Setup::Dialing { .. } => (None, true),
            Setup::Ringing { .. } => (None, false),
        };
        let mut session = None;
        for (index, fork) in self.forks.iter_mut().enumerate() {
            let decision = fork.take_decision().or_else(|| {
                fork.with(ua, None, |usages, core| usages.settle(core, may_answer));
                fork.take_decision()
            });
            if let Some(decision) = decision {
                self.carry_out_decision(ua, index, decision);
                return self.settle(ua, total);
            }
            next = Instant::earliest(next, fork.deadline());
            session = Instant::earliest(session, fork.session_deadline());
        }
        while let Some(index) = self.forks.iter().position(|fork| fork.is_finished(may_answer)) {
            self.forks.remove(index);
        }
        if self.is_finished() {
            next = None;
            self.untie(&mut ua.stack);
        }
        ua.stack.rearm(&mut self.alarm, next, Alarm::Call(self.id));
        ua.stack.rearm(&mut self.session_alarm, session, Alarm::Call(self.id));
        #[cfg(feature = "snapshot")]
        self.report_change(&mut ua.stack);

        let is_busy = !self.ended || self.forks.iter().any(|fork| fork.owes_peer());
        let load =
            Load { live: (!self.ended).into(), busy: is_busy.into(), dialogs: self.forks.len() };
        let bytes = self.forks.iter().map(|it| it.kept_bytes());
        self.accounting.update(&mut ua.stack, total, load, bytes.sum());
    }

    pub(super) fn is_finished(&self) -> bool {
        self.ended && self.forks.is_empty() && matches!(self.setup, Setup::Done { .. })
    }
}
