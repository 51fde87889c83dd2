//! Calls in a snapshot, and knowing when one is worth taking.

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::hash::{Hash, Hasher};
use core::net::IpAddr;

use sansip_sdp::Session;
use sansip_transaction::{ClientId, ServerId};
use sansip_transport::Flow;
use sansip_transport::admission::SourceId;
use siphasher::sip::SipHasher13;

use super::{Accounting, Call, Reliability, Setup};
use crate::call::fork::Fork;
use crate::call::{Calls, FORK_BITS};
use crate::ua::UaCore;
use crate::ua::auth::Keyring;
use crate::ua::snapshot::{Loader, Saver, v1, v2};
use crate::ua::stack::Stack;
use crate::ua::uac::Owner;
use crate::ua::uas::Holder;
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

    pub(crate) fn adopt(&mut self, ua: &mut UaCore, (call, source): (Call, Option<IpAddr>)) {
        let id = call.id;
        self.calls.insert(id.0, Box::new(call));
        self.update(ua, id, |call, UaCore { stack, .. }| {
            let sources = stack.wire.transports.sources_mut();
            let source = source.map_or(SourceId::NONE, |ip| sources.find(stack.now, ip));
            call.accounting = Accounting::new(source);
            call.expect_peers(stack);
            if call.is_incoming() && !stack.config.credentials.is_empty() {
                stack.locate_proxy();
            }
        });
    }
}

impl Call {
    pub(in crate::call) fn track(
        &mut self,
        stack: &Stack,
        client: Option<ClientId>,
        server: Option<ServerId>,
    ) {
        if stack.config.snapshots {
            let Trail { clients, servers, .. } =
                &mut self.associations.get_or_insert_default().trail;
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
            fork.hash_state(&mut state);
            fork.requests().hash(&mut state);
        }
        let reported = &mut self.associations.get_or_insert_default().trail.reported;
        if core::mem::replace(reported, state.finish()) != *reported {
            stack.emit(Event::ExportWanted { call: self.id });
        }
    }

    /// Lets go of everything, and sends nothing.
    pub(crate) fn forget(&mut self, UaCore { stack, uac, uas }: &mut UaCore) {
        let (mut requests, mut inbound) = (Vec::new(), Vec::new());
        match core::mem::replace(&mut self.setup, Setup::Done { early_until: None }) {
            Setup::Dialing { request, .. } => requests.push(request),
            Setup::Ringing { inbound: invite, .. } => inbound.push(invite),
            Setup::Done { .. } => {}
        }
        for fork in self.forks.drain(..) {
            requests.extend(fork.requests());
            inbound.extend(fork.held());
        }
        for id in requests {
            uac.destroy_transaction(stack, id);
            uac.finish(stack, id);
        }
        inbound.into_iter().for_each(|id| uas.forget(stack, id));
        let trail = self
            .associations
            .as_mut()
            .map(|associations| core::mem::take(&mut associations.trail))
            .unwrap_or_default();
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
        let associations = self.associations.as_deref().cloned().unwrap_or_default();
        let source = saver.ua.stack.wire.transports.sources().address(self.accounting.source());
        if source.is_some() || associations.user.is_some() {
            let user = associations.user.map(|user| *user);
            saver.additions.callers.push((self.id.0, v2::Caller { source, user }));
        }
        saver.additions.first_offers.extend(self.first_offer().map(|it| (self.id.0, it.export())));
        Some(v1::Call {
            id: self.id.0,
            setup,
            forks: self.forks.iter().map(|fork| fork.save(saver)).collect(),
            forked: self.forked,
            ended: self.ended,
            keep_forks: self.keep_forks,
            keyring: saver.keyring(v2::Holder::Call(self.id.0), &self.keyring),
            tied_to: associations.flow.map(|flow| saver.flow(flow)),
            transfer: associations
                .transfer
                .map(|TransferId { fork, serial }| (fork.call.0, fork.number, serial)),
            replaces: associations.replaces.map(|fork| (fork.call.0, fork.number)),
            clients: associations.trail.clients.iter().filter_map(|&id| saver.client(id)).collect(),
            servers: associations.trail.servers.iter().filter_map(|&id| saver.server(id)).collect(),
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
        let associations = call.associations.insert(Box::default());
        (associations.flow, associations.user) = (tied_to, user.map(Box::new));
        associations.transfer = saved
            .transfer
            .map(|(call, number, serial)| TransferId { fork: fork(call, number), serial });
        if let Some(session) = loader.first_offers.remove(&id.0) {
            let session = Session::import(&session).map_err(|_| SnapshotError::Invalid("media"))?;
            associations.first_offer = Some(Box::new(session));
        }
        associations.replaces = saved.replaces.map(|(call, number)| fork(call, number));
        let stack = &loader.ua.stack;
        associations.trail.clients =
            saved.clients.into_iter().map(|name| stack.clients.named(Some(name))).collect();
        associations.trail.servers =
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
                let fork = self.forks.iter().find(|fork| fork.is_answered()).or(self.forks.first());
                (fork.and_then(|fork| Some(fork.dialog().routing(None)?.next_hop())), tied_to)
            }
        };
        let is_incoming = self.is_incoming();
        loader.convert_scope(&mut self.keyring, server, flow, is_incoming);
        if is_incoming && self.keyring.is_empty() && !loader.ua.stack.config.credentials.is_empty()
        {
            self.keyring = Keyring::incoming(None);
        }
        Ok(())
    }
}
