//! A call as a whole: what it holds, how it ends, and when it is freed.

use alloc::boxed::Box;
use alloc::string::String;
use core::net::IpAddr;

use sansip_dialog::{Dialog, Role, SessionInput};
use sansip_message::{Message, Status};
use sansip_time::{Instant, TimerId};
use sansip_transport::{Flow, Transport};
use smallvec::SmallVec;

use super::Load;
use super::fork::Fork;
use super::provisional::Reliability;
use crate::agent::Agent;
use crate::auth::Keyring;
use crate::fairness::Charge;
use crate::stack::{Alarm, Stack, Waiter, Work};
use crate::uac::{Owner, Sender};
use crate::{
    CallId, EndReason, Error, Event, ForkId, HangUp, InboundId, Reply, RequestId, TransferId,
};

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub(super) id: CallId,

    pub(super) setup: Setup,
    pub(super) forks: SmallVec<[Fork; 1]>,
    /// How many forks it has ever had.
    pub(super) forked: u16,
    /// Whether the application has had its `Ended`.
    pub(super) ended: bool,
    pub(super) keep_forks: bool,
    pub(super) keyring: Keyring,
    pub(super) links: Option<Box<Links>>,
    /// Its source, and the bytes that are counted for it.
    pub(super) charge: Charge,
    counted: (bool, bool, u16),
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

/// What few calls have.
#[derive(Clone, Debug, Default)]
pub(super) struct Links {
    pub(super) flow: Option<Flow>,
    /// The transfer that this call carries out, until its outcome is reported.
    pub(super) transfer: Option<TransferId>,
    pub(super) replaces: Option<ForkId>,
    /// The user who has authenticated its INVITE, and from where.
    pub(super) user: Option<Box<(String, IpAddr)>>,
    #[cfg(feature = "snapshot")]
    pub(super) trail: super::snapshot::Trail,
}

/// What a step of a fork comes to: it goes on, or it must end for that reason.
pub(super) type Fate = Result<(), EndReason>;

impl Setup {
    pub(super) const DONE: Self = Self::Done { early_until: None };
}

impl Call {
    pub(super) fn new(id: CallId) -> Self {
        Self {
            id,
            setup: Setup::DONE,
            forks: SmallVec::new(),
            forked: 0,
            ended: false,
            keep_forks: false,
            keyring: Keyring::default(),
            links: None,
            charge: Charge::NONE,
            counted: (false, false, 0),
            alarm: None,
            session_alarm: None,
        }
    }

    /// The fork that a command is for.
    pub(super) fn resolve(&self, number: Option<u16>) -> Result<usize, Error> {
        let visible = || self.forks.iter().enumerate().filter(|(_, fork)| fork.is_visible());
        let found = match number {
            Some(number) => visible().find(|(_, fork)| fork.id.number == number),
            None => visible().find(|(_, fork)| fork.answered).or_else(|| visible().next()),
        };
        found.map(|(index, _)| index).ok_or(Error::NoSuchFork)
    }

    pub(super) fn is_incoming(&self) -> bool {
        self.forks.first().is_some_and(|fork| fork.session.role() == Role::Callee)
    }

    pub(super) fn position(&self, id: ForkId) -> Option<usize> {
        self.forks.iter().position(|fork| fork.id == id)
    }

    pub(crate) fn dialog(&self, number: Option<u16>) -> Result<&Dialog, Error> {
        Ok(&self.forks[self.resolve(number)?].dialog)
    }

    pub(super) fn add_fork(&mut self, dialog: Dialog, role: Role) -> usize {
        self.forks.push(Fork::new(ForkId { call: self.id, number: self.forked }, dialog, role));
        self.forked = self.forked.wrapping_add(1);
        self.forks.len() - 1
    }

    pub(crate) fn sender(&mut self, owner: Owner) -> Option<Sender<'_>> {
        let keyring = &mut self.keyring;
        match (owner, &mut self.setup) {
            (Owner::Dial(_), Setup::Dialing { half, .. }) => {
                Some(Sender { dialog: half, keyring, flow: None, contact: None })
            }
            (Owner::Fork(id, _), _) => {
                let Fork { dialog, rare, .. } = self.forks.iter_mut().find(|fork| fork.id == id)?;
                let contact = rare.as_ref().and_then(|rare| rare.contact.as_deref());
                Some(Sender {
                    dialog,
                    keyring,
                    flow: self.links.as_ref().and_then(|links| links.flow),
                    contact,
                })
            }
            _ => None,
        }
    }

    /// Ties the call to the flow of its INVITE, where that is wanted. A WebSocket client has no
    /// address at which to be reached (RFC 7118 §5).
    pub(super) fn tie(&mut self, stack: &mut Stack, flow: Flow) {
        let websocket = matches!(flow.transport(), Transport::Ws | Transport::Wss);
        if websocket || stack.config.tie_to_flow {
            self.untie(stack);
            self.links.get_or_insert_default().flow = Some(flow);
            stack.wire.transports.hold(flow, Waiter::Call(self.id));
        }
    }

    pub(crate) fn untie(&mut self, stack: &mut Stack) {
        if let Some(flow) = self.links.as_mut().and_then(|links| links.flow.take()) {
            stack.wire.transports.release(flow, Waiter::Call(self.id));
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

    /// Tells the transferor, if there is one, how this call is doing.
    pub(super) fn report_to_transferor(&mut self, stack: &mut Stack, status: Status) {
        if let Some(links) = &mut self.links
            && let Some(transfer) = links.transfer
        {
            stack.work.push_back(Work::Notify(transfer, status));
            links.transfer = links.transfer.filter(|_| status.is_provisional());
        }
    }

    pub(crate) fn hang_up(
        &mut self,
        agent: &mut Agent,
        fork: Option<u16>,
        farewell: HangUp,
    ) -> Result<(), Error> {
        farewell.extras.check()?;
        match fork {
            Some(_) => self.end_fork(agent, self.resolve(fork)?, EndReason::HungUp, None, farewell),
            None => self.end(agent, EndReason::HungUp, None, farewell),
        }
        Ok(())
    }

    /// Ends the call for the application at once, and starts whatever its state calls for: a
    /// CANCEL, a rejection, or a BYE on each confirmed dialog (§15).
    pub(crate) fn end(
        &mut self,
        agent: &mut Agent,
        reason: EndReason,
        message: Option<&Message<'_>>,
        farewell: HangUp,
    ) {
        if core::mem::replace(&mut self.ended, true) {
            return;
        }
        let status = farewell.status.unwrap_or(reason.rejection_status());
        let rejected =
            matches!(self.setup, Setup::Ringing { .. }) || matches!(reason, EndReason::Rejected(_));
        match self.setup {
            Setup::Dialing { request, .. } => {
                agent.uac.cancel(&mut agent.stack, request, farewell.extras.headers.clone());
                if let Some(request) = agent.uac.get_mut(request) {
                    request.reported = false;
                }
            }
            Setup::Ringing { .. } => {
                let mut reply = Reply::new(status);
                reply.extras = farewell.extras.clone();
                self.turn_down(agent, &reply);
            }
            Setup::Done { .. } => {}
        }
        for fork in &mut self.forks {
            // A caller's early dialog is left to the CANCEL, or to the proxy that forked.
            match (fork.answered, fork.session.role()) {
                (false, Role::Caller) => fork.hide(agent, reason),
                _ => fork.close(agent, reason, &farewell.extras),
            }
        }
        self.report_to_transferor(&mut agent.stack, status);
        agent.stack.emit(Event::Ended {
            call: self.id,
            reason,
            message: message.map(Message::to_owned),
            rejection: rejected.then_some(status),
        });
    }

    /// Ends one fork, and the call with it unless another can carry it on.
    pub(super) fn end_fork(
        &mut self,
        agent: &mut Agent,
        index: usize,
        reason: EndReason,
        message: Option<&Message<'_>>,
        farewell: HangUp,
    ) {
        let fork = &mut self.forks[index];
        let (id, visible, answered) = (fork.id, fork.is_visible(), fork.answered);
        fork.close(agent, reason, &farewell.extras);
        let others =
            self.forks.iter().any(|other| other.is_visible() && (other.answered || !answered));
        // A proxy may yet try a fork that we have not heard of.
        let dialing = matches!(self.setup, Setup::Dialing { .. })
            && matches!(reason, EndReason::HungUp | EndReason::DialogLost(_));
        if visible && (others || dialing) {
            agent.stack.emit(Event::ForkEnded { call: self.id, fork: id, reason });
        } else if visible {
            self.end(agent, reason, message, farewell);
        }
    }

    pub(super) fn meet(
        &mut self,
        agent: &mut Agent,
        index: usize,
        fate: Fate,
        message: Option<&Message<'_>>,
    ) {
        if let Err(reason) = fate {
            self.end_fork(agent, index, reason, message, HangUp::new());
        }
    }

    /// One of the call's deadlines has come.
    pub(crate) fn poll(&mut self, agent: &mut Agent) {
        if let Setup::Done { early_until } = &mut self.setup
            && early_until.take_if(|at| *at <= agent.stack.now).is_some()
        {
            self.outrun_early_forks(agent);
        }
        for index in 0..self.forks.len() {
            let fate =
                self.poll_provisional(agent, index).and_then(|()| self.forks[index].poll(agent));
            self.meet(agent, index, fate, None);
        }
    }

    /// Starts what had to wait, lets go of what is over, and rearms the timers.
    pub(super) fn settle(&mut self, agent: &mut Agent) {
        let (mut next, may_answer) = match self.setup {
            Setup::Done { early_until } => (early_until, early_until.is_some()),
            Setup::Dialing { .. } => (None, true),
            Setup::Ringing { .. } => (None, false),
        };
        let mut session = None;
        for fork in &mut self.forks {
            // §13.2.2.4: an early dialog ends once no 2xx can come.
            if !may_answer && !fork.is_visible() {
                fork.session.step(SessionInput::Failure);
            }
            fork.settle(agent);
            next = Instant::earliest(next, fork.deadline());
            session = Instant::earliest(session, fork.timer.map(|timer| timer.deadline()));
        }
        while let Some(index) = self.forks.iter().position(|fork| fork.is_finished(may_answer)) {
            self.forks.remove(index);
        }
        if self.is_finished() {
            next = None;
            self.untie(&mut agent.stack);
        }
        agent.stack.rearm(&mut self.alarm, next, Alarm::Call(self.id));
        agent.stack.rearm(&mut self.session_alarm, session, Alarm::Call(self.id));
    }

    pub(super) fn is_finished(&self) -> bool {
        self.ended && self.forks.is_empty() && matches!(self.setup, Setup::Done { .. })
    }

    /// Charges its source for what it holds now. It comes before `update_load`.
    #[inline]
    pub(super) fn update_charge(&mut self, stack: &mut Stack) {
        let bytes = self.forks.iter().map(|fork| fork.dialog.size() + fork.description.len());
        let (charge, was_live) = (Charge::new(self.charge.source, bytes.sum()), self.counted.0);
        if charge != self.charge || was_live == self.ended {
            let before = core::mem::replace(&mut self.charge, charge).of_call(was_live);
            let after = charge.of_call(!self.ended);
            stack.wire.transports.sources_mut().exchange(charge.source, before, after);
        }
    }

    /// Lets its peers connect to us, where the allow list would not.
    pub(super) fn expect_peers(&self, stack: &mut Stack) {
        if stack.wire.transports.has_allow_list() {
            for routing in self.forks.iter().filter_map(|fork| fork.dialog.routing(None)) {
                stack.expect_peer(routing.next_hop());
            }
        }
    }

    /// What the call added to the totals before, and what it adds now.
    pub(super) fn update_load(&mut self) -> (Load, Load) {
        let busy = !self.ended || self.forks.iter().any(Fork::owes_peer);
        let load = |(live, busy, dialogs): (bool, bool, u16)| Load {
            live: live.into(),
            busy: busy.into(),
            dialogs: dialogs.into(),
        };
        let before =
            core::mem::replace(&mut self.counted, (!self.ended, busy, self.forks.len() as u16));
        (load(before), load(self.counted))
    }
}
