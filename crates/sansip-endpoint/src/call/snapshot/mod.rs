//! Calls in a snapshot, and knowing when one is worth taking.

mod fork;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::net::IpAddr;

use sansip_transaction::{ClientId, ServerId};
use sansip_transport::Flow;
use sansip_transport::admission::SourceId;
use siphasher::sip::SipHasher13;

use super::fork::Fork;
use super::life::Setup;
use super::offers::Place;
use super::provisional::Reliability;
use super::{Call, Calls, FORK_BITS};
use crate::agent::Agent;
use crate::auth::Keyring;
use crate::snapshot::{Loader, Saver, v1, v2};
use crate::stack::Stack;
use crate::uac::Owner;
use crate::uas::Holder;
use crate::{CallId, EndReason, Event, ForkId, SnapshotError, TransferId};

/// A snapshot of one call has this many of its finished transactions in each direction.
const RECENT: usize = 16;

/// What a call keeps only if it may be exported.
#[derive(Clone, Debug, Default)]
pub(super) struct Trail {
    /// Transactions that go on absorbing copies after the call has let go of them.
    clients: Vec<ClientId>,
    servers: Vec<ServerId>,
    /// The digest of the state that the application last heard of.
    reported: u64,
}

impl Calls {
    pub(crate) fn save(&self, saver: &mut Saver<'_>, id: CallId) -> Option<v1::Call> {
        self.calls.get(id.0)?.save(saver)
    }

    pub(crate) fn save_all(&self, saver: &mut Saver<'_>) -> Vec<v1::Call> {
        self.calls.ids().into_iter().filter_map(|id| self.save(saver, CallId(id))).collect()
    }

    pub(crate) fn adopt(&mut self, agent: &mut Agent, (call, source): (Call, Option<IpAddr>)) {
        let id = call.id;
        self.calls.insert(id.0, Box::new(call));
        self.update(agent, id, |call, Agent { stack, .. }| {
            let sources = stack.wire.transports.sources_mut();
            call.charge.source = source.map_or(SourceId::NONE, |ip| sources.find(stack.now, ip));
            call.expect_peers(stack);
            if call.is_incoming() && !stack.config.credentials.is_empty() {
                stack.locate_proxy();
            }
        });
    }
}

impl Call {
    pub(super) fn track(
        &mut self,
        stack: &Stack,
        client: Option<ClientId>,
        server: Option<ServerId>,
    ) {
        if stack.config.snapshots {
            let Trail { clients, servers, .. } = &mut self.links.get_or_insert_default().trail;
            clients.extend(client);
            servers.extend(server);
            clients.drain(..clients.len().saturating_sub(RECENT));
            servers.drain(..servers.len().saturating_sub(RECENT));
        }
    }

    /// Tells the application if a restore from its last snapshot would now miss something. A
    /// retransmission does not count.
    pub(super) fn report_change(&mut self, stack: &mut Stack) {
        if !stack.config.snapshots || self.ended {
            return;
        }
        let mut state = SipHasher13::new();
        core::mem::discriminant(&self.setup).hash(&mut state);
        for fork in &self.forks {
            (core::mem::discriminant(&fork.session.phase()), fork.negotiation.is_idle())
                .hash(&mut state);
            (fork.serial, &fork.requests[..], fork.unacknowledged.len(), fork.description.len())
                .hash(&mut state);
            (fork.timer.map(|timer| timer.deadline()), fork.subscriptions().len()).hash(&mut state);
            fork.dialog.target().map(|target| target.as_bytes()).hash(&mut state);
        }
        let reported = &mut self.links.get_or_insert_default().trail.reported;
        if core::mem::replace(reported, state.finish()) != *reported {
            stack.emit(Event::ExportWanted { call: self.id });
        }
    }

    /// Lets go of everything, and sends nothing.
    pub(crate) fn forget(&mut self, Agent { stack, uac, uas }: &mut Agent) {
        let (mut requests, mut inbound) = (Vec::new(), Vec::new());
        match core::mem::replace(&mut self.setup, Setup::DONE) {
            Setup::Dialing { request, .. } => requests.push(request),
            Setup::Ringing { inbound: invite, .. } => inbound.push(invite),
            Setup::Done { .. } => {}
        }
        for fork in self.forks.drain(..) {
            if let Some(&Place::Response(offer)) = fork.question().map(|question| &question.place) {
                inbound.push(offer);
            }
            requests.extend(fork.requests);
            inbound.extend(fork.rare.into_iter().flat_map(|rare| rare.inbound));
        }
        for id in requests {
            uac.destroy_transaction(stack, id);
            uac.finish(stack, id);
        }
        inbound.into_iter().for_each(|id| uas.forget(stack, id));
        let trail =
            self.links.as_mut().map(|links| core::mem::take(&mut links.trail)).unwrap_or_default();
        trail.clients.into_iter().for_each(|id| drop(stack.clients.remove(id)));
        trail.servers.into_iter().for_each(|id| stack.remove_server(id));
        if !core::mem::replace(&mut self.ended, true) {
            stack.emit(Event::Ended {
                call: self.id,
                reason: EndReason::HandedOver,
                message: None,
                rejection: None,
            });
        }
    }

    fn save(&self, saver: &mut Saver<'_>) -> Option<v1::Call> {
        let setup = match self.setup {
            Setup::Dialing { request, ref half } => {
                v1::Setup::Dialing(Box::new(saver.request(request)?), v1::Dialog::of(half))
            }
            Setup::Ringing { inbound, reliability } => {
                let required = (reliability != Reliability::Unsupported)
                    .then_some(reliability == Reliability::Required);
                v1::Setup::Ringing(saver.inbound(inbound)?, required)
            }
            Setup::Done { early_until } => v1::Setup::Done(saver.time(early_until)),
        };
        let links = self.links.as_deref().cloned().unwrap_or_default();
        let source = saver.agent.stack.wire.transports.sources().address(self.charge.source);
        if source.is_some() || links.user.is_some() {
            let user = links.user.map(|user| *user);
            saver.additions.callers.push((self.id.0, v2::Caller { source, user }));
        }
        Some(v1::Call {
            id: self.id.0,
            setup,
            forks: self.forks.iter().map(|fork| fork.save(saver)).collect(),
            forked: self.forked,
            ended: self.ended,
            keep_forks: self.keep_forks,
            keyring: saver.keyring(v2::Holder::Call(self.id.0), &self.keyring),
            tied_to: links.flow.map(|flow| saver.flow(flow)),
            transfer: links
                .transfer
                .map(|TransferId { fork, serial }| (fork.call.0, fork.number, serial)),
            replaces: links.replaces.map(|fork| (fork.call.0, fork.number)),
            clients: links.trail.clients.iter().filter_map(|&id| saver.client(id)).collect(),
            servers: links.trail.servers.iter().filter_map(|&id| saver.server(id)).collect(),
        })
    }

    /// Gives the call, and the source whose share it counts against.
    pub(crate) fn restore(
        loader: &mut Loader<'_>,
        saved: v1::Call,
    ) -> Result<(Self, Option<IpAddr>), SnapshotError> {
        let id = CallId(saved.id);
        let ringing = matches!(saved.setup, v1::Setup::Ringing(..));
        let ordered = saved.forks.windows(2).all(|pair| pair[0].number < pair[1].number);
        let numbered = saved.forks.last().is_none_or(|last| last.number < saved.forked);
        let unseen = saved.forks.iter().all(|fork| fork.ended);
        // A call is over for the application just when no fork is left for it, or can yet come.
        let coherent = if saved.ended {
            unseen && !ringing
        } else {
            !unseen || matches!(saved.setup, v1::Setup::Dialing(..))
        };
        if id.0.trailing_zeros() < FORK_BITS || !ordered || !numbered || !coherent {
            return Err(SnapshotError::Invalid("call"));
        }
        let mut call = Self::new(id);
        call.setup = match saved.setup {
            v1::Setup::Dialing(request, half) => Setup::Dialing {
                request: loader.request(*request, Owner::Dial(id))?,
                half: loader.dialog(&half)?,
            },
            v1::Setup::Ringing(inbound, required) => Setup::Ringing {
                inbound: loader.inbound(inbound, Holder::Call(id))?,
                reliability: match required {
                    None => Reliability::Unsupported,
                    Some(false) => Reliability::Supported,
                    Some(true) => Reliability::Required,
                },
            },
            v1::Setup::Done(early_until) => Setup::Done { early_until: loader.time(early_until) },
        };
        call.forks = saved
            .forks
            .into_iter()
            .map(|fork| Fork::restore(loader, id, fork))
            .collect::<Result<_, _>>()?;
        (call.forked, call.ended, call.keep_forks) = (saved.forked, saved.ended, saved.keep_forks);
        let tied_to = loader.kept_flow(saved.tied_to.as_ref())?;
        call.restore_keyring(loader, saved.keyring, tied_to)?;

        let caller = loader.callers.remove(&id.0);
        let (source, user) = caller.map_or((None, None), |caller| (caller.source, caller.user));
        let fork = |call, number| ForkId { call: CallId(call), number };
        let links = call.links.insert(Box::default());
        (links.flow, links.user) = (tied_to, user.map(Box::new));
        links.transfer = saved
            .transfer
            .map(|(call, number, serial)| TransferId { fork: fork(call, number), serial });
        links.replaces = saved.replaces.map(|(call, number)| fork(call, number));
        let stack = &loader.agent.stack;
        links.trail.clients =
            saved.clients.into_iter().map(|name| stack.clients.named(Some(name))).collect();
        links.trail.servers =
            saved.servers.into_iter().map(|name| stack.servers.named(Some(name))).collect();
        Ok((call, source))
    }

    fn restore_keyring(
        &mut self,
        loader: &mut Loader<'_>,
        saved: v1::Keyring,
        tied_to: Option<Flow>,
    ) -> Result<(), SnapshotError> {
        self.keyring = loader.keyring(v2::Holder::Call(self.id.0), saved)?;
        let (server, flow) = match &self.setup {
            Setup::Dialing { request, half } => {
                let invite = loader.loaded.requests.iter().rfind(|(id, _)| id == request);
                (half.target(), invite.and_then(|(_, invite)| invite.flow()))
            }
            _ => {
                let fork = self.forks.iter().find(|fork| fork.answered).or(self.forks.first());
                (fork.and_then(|fork| Some(fork.dialog.routing(None)?.next_hop())), tied_to)
            }
        };
        let is_incoming = self.is_incoming();
        loader.convert_scope(&mut self.keyring, server, flow, is_incoming);
        if is_incoming
            && self.keyring.is_empty()
            && !loader.agent.stack.config.credentials.is_empty()
        {
            self.keyring = Keyring::incoming(None);
        }
        Ok(())
    }
}
