//! Calls: the INVITE usage of RFC 3261 §13 to §15, with its forks and extensions.
//!
//! A [`Call`] is one initial INVITE, and holds a [`Fork`] for each dialog that comes of it.

mod callee;
mod caller;
mod change;
mod fork;
mod in_dialog;
mod life;
mod offers;
mod provisional;
mod referee;
mod referrer;
mod replaces;
mod subscription;
mod success;

use alloc::boxed::Box;
use alloc::collections::BTreeMap;

use sansip_message::{Message, Text};
use slotmap::{DefaultKey, SlotMap};

pub(crate) use self::life::Call;
use crate::agent::Agent;
use crate::random::unhex;
use crate::stack::Stack;
use crate::{CallId, Error, ForkId};

/// The low bits of our tags, in which a callee numbers its forks.
const FORK_BITS: u32 = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Calls {
    calls: SlotMap<DefaultKey, Box<Call>>,
    /// By the part of our tag that all forks share. A tree never stops to rehash a million calls.
    by_tag: BTreeMap<u64, CallId>,
    load: Load,
}

/// What calls add to the totals.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Load {
    pub(crate) live: usize,
    /// Calls that are live, or still owe their peer something.
    pub(crate) busy: usize,
    pub(crate) dialogs: usize,
}

impl Calls {
    /// Does something to a call, then rearms its timers, and frees it if nothing is left.
    pub(crate) fn with<T>(
        &mut self,
        agent: &mut Agent,
        id: CallId,
        action: impl FnOnce(&mut Call, &mut Agent) -> T,
    ) -> Option<T> {
        let call = self.calls.get_mut(id.0)?;
        let result = action(call, agent);
        call.settle(agent);
        let (before, after) = call.update_load();
        self.load = Load {
            live: self.load.live + after.live - before.live,
            busy: self.load.busy + after.busy - before.busy,
            dialogs: self.load.dialogs + after.dialogs - before.dialogs,
        };
        if call.is_finished() {
            self.by_tag.remove(&(call.tag >> FORK_BITS));
            self.calls.remove(id.0);
        }
        Some(result)
    }

    /// As [`with`](Self::with), where nothing follows from whether the call exists.
    pub(crate) fn update(
        &mut self,
        agent: &mut Agent,
        id: CallId,
        action: impl FnOnce(&mut Call, &mut Agent),
    ) {
        self.with(agent, id, action);
    }

    /// As [`with`](Self::with), for a command: to the application, a call that has ended is gone.
    pub(crate) fn command<T>(
        &mut self,
        agent: &mut Agent,
        id: CallId,
        command: impl FnOnce(&mut Call, &mut Agent) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.live(id)?;
        self.with(agent, id, command).unwrap_or(Err(Error::NoSuchCall))
    }

    pub(crate) fn live(&self, id: CallId) -> Result<&Call, Error> {
        self.calls.get(id.0).map(|call| &**call).filter(|call| !call.ended).ok_or(Error::NoSuchCall)
    }

    pub(crate) fn get_mut(&mut self, id: CallId) -> Option<&mut Call> {
        self.calls.get_mut(id.0).map(|call| &mut **call)
    }

    /// The dialog that a request is sent in (§12.2.2).
    pub(crate) fn find(&self, request: &Message<'_>) -> Option<ForkId> {
        self.find_dialog(
            request.call_id(),
            request.to_tag()?,
            request.from_tag().unwrap_or_default(),
        )
    }

    /// The calls that have not ended.
    pub(crate) fn ids(&self) -> impl Iterator<Item = CallId> {
        self.calls.values().filter(|call| !call.ended).map(|call| call.id)
    }

    pub(crate) fn load(&self) -> Load {
        self.load
    }

    pub(crate) fn len(&self) -> usize {
        self.calls.len()
    }

    fn find_dialog(
        &self,
        call_id: Text<'_>,
        local_tag: Text<'_>,
        remote_tag: Text<'_>,
    ) -> Option<ForkId> {
        let call = self.calls.get(self.call_with_tag(unhex(local_tag.as_bytes())?)?.0)?;
        let mut forks = call.forks.iter().filter(|fork| !fork.superseded);
        Some(forks.find(|fork| fork.dialog.is(call_id, local_tag, remote_tag))?.id)
    }

    fn call_with_tag(&self, tag: u64) -> Option<CallId> {
        self.by_tag.get(&(tag >> FORK_BITS)).copied()
    }

    /// §19.3: a random tag that no other call has.
    fn new_tag(&self, stack: &mut Stack) -> u64 {
        loop {
            let tag = stack.random.u64() << FORK_BITS;
            if self.call_with_tag(tag).is_none() {
                return tag;
            }
        }
    }

    /// Adds a call, which the next [`with`](Self::with) counts.
    fn insert(&mut self, tag: u64) -> CallId {
        let id = CallId(self.calls.insert_with_key(|key| Box::new(Call::new(CallId(key), tag))));
        self.by_tag.insert(tag >> FORK_BITS, id);
        id
    }
}
