//! Received requests in a snapshot.

use alloc::vec::Vec;

use sansip_transaction::Key;

use super::{Holder, Inbound, Received, ServerUser, Uas};
use crate::ua::fairness::Charge;
use crate::ua::snapshot::{Loader, Saver, v1};
use crate::ua::stack::Stack;
use crate::{InboundId, SnapshotError};

impl Saver<'_> {
    pub(crate) fn inbound(&mut self, id: InboundId) -> Option<v1::Inbound> {
        let inbound = self.ua.uas.get(id)?;
        let received = &inbound.received;
        self.server(received.transaction?);
        Some(v1::Inbound {
            id: id.0,
            request: received.message.as_bytes().to_vec(),
            flow: self.flow(received.flow),
            received: self.at.save(received.at),
            tag: received.tag,
            user: received.user.clone(),
            responded: received.responded,
            progressed: received.progressed,
            trying_at: self.time(inbound.trying_at),
            progress_at: self.time(inbound.progress_at),
            give_up_at: self.at.save(inbound.give_up_at),
            expires: inbound.expires,
        })
    }

    /// Those that no call holds.
    pub(crate) fn unattached_inbound(&mut self) -> Vec<(v1::Wait, v1::Inbound)> {
        let uas = &self.ua.uas;
        let ids = uas.pending.ids().into_iter().map(InboundId);
        ids.filter_map(|id| {
            let wait = match uas.get(id)?.holder {
                Holder::Secret => v1::Wait::Secret,
                Holder::Screen => v1::Wait::Screen,
                Holder::Dialog => v1::Wait::Dialog,
                Holder::Application(None) => v1::Wait::Application,
                Holder::Application(Some(_))
                | Holder::Call(_)
                | Holder::Offer(_)
                | Holder::Transfer(_) => return None,
            };
            Some((wait, self.inbound(id)?))
        })
        .collect()
    }
}

impl From<v1::Wait> for Holder {
    fn from(wait: v1::Wait) -> Self {
        match wait {
            v1::Wait::Secret => Self::Secret,
            v1::Wait::Screen => Self::Screen,
            v1::Wait::Dialog => Self::Dialog,
            v1::Wait::Application => Self::Application(None),
        }
    }
}

impl Loader<'_> {
    pub(crate) fn inbound(
        &mut self,
        saved: v1::Inbound,
        holder: Holder,
    ) -> Result<InboundId, SnapshotError> {
        let id = InboundId(self.claim(saved.id)?);
        let request = Self::message(&saved.request)?;
        let (key, servers) = (Key::server(&request), &self.ua.stack.servers);
        let transaction = servers.named(Some(key.into()));
        if !request.is_request() || servers.name(transaction).is_none() {
            return Err(SnapshotError::Invalid("received request"));
        }
        let mut received =
            Received::new(self.at.restore(saved.received), request, self.flow(&saved.flow)?, key);
        (received.transaction, received.tag, received.user) =
            (Some(transaction), saved.tag, saved.user);
        (received.responded, received.progressed) = (saved.responded, saved.progressed);
        received.is_let_in = true;
        let inbound = Inbound {
            received,
            holder,
            trying_at: self.time(saved.trying_at),
            progress_at: self.time(saved.progress_at),
            give_up_at: self.at.restore(saved.give_up_at),
            expires: saved.expires,
            alarm: None,
        };
        self.loaded.inbound.push((id, inbound));
        Ok(id)
    }
}

impl Uas {
    pub(crate) fn adopt(&mut self, stack: &mut Stack, id: InboundId, inbound: Inbound) {
        stack.charge(inbound.received.source_id, inbound.received.charge().of_message());
        self.pending.insert(id.0, inbound);
        self.rearm(stack, id);
    }

    /// Drops a request and its transaction, without a response.
    pub(crate) fn forget(&mut self, stack: &mut Stack, id: InboundId) {
        if let Some(transaction) = self.take(stack, id).and_then(|received| received.transaction) {
            stack.remove_server(transaction);
        }
    }
}

impl ServerUser {
    pub(crate) fn save(&self) -> v1::ServerUser {
        v1::ServerUser { inbound: self.inbound.map(InboundId::to_bits), tag: self.tag }
    }

    pub(crate) fn restore(saved: &v1::ServerUser) -> Self {
        Self { inbound: saved.inbound.map(InboundId), tag: saved.tag, charge: Charge::NONE }
    }
}
