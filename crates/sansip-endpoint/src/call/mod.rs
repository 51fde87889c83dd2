//! Calls: the wiring between the UA core and the dialogs' usages, which have the rules of RFC 3261
//! §13 to §15.
//!
//! A [`Call`] is one initial INVITE, and holds a fork for each dialog that comes of it.

mod accounting;
mod alias;
mod authorization;
mod callee;
mod caller;
mod fork;
mod in_dialog;
mod life;
mod media;
mod offers;
mod replaces;
mod transfers;

use alloc::boxed::Box;

use sansip_message::{Message, Text};

use self::accounting::Load;
pub(crate) use self::life::Call;
use crate::ua::UaCore;
use crate::ua::random::unhex;
use crate::ua::stack::Stack;
use crate::ua::table::Table;
use crate::{CallId, Error, ForkId, RequestId};

/// The low bits of our tags, in which a callee numbers its forks.
const FORK_BITS: u32 = 8;

#[derive(Clone, Debug, Default)]
pub(crate) struct Calls {
    /// A call's handle is the part of our tag that all its forks share.
    calls: Table<Box<Call>, 64>,
    load: Load,
}

/// The To tag of a callee's fork.
fn tag_of(fork: ForkId) -> u64 {
    fork.call.0 | u64::from(fork.number)
}

impl Calls {
    /// Does something to a call, then rearms its timers, and frees it if nothing is left.
    pub(crate) fn with<T>(
        &mut self,
        ua: &mut UaCore,
        id: CallId,
        action: impl FnOnce(&mut Call, &mut UaCore) -> T,
    ) -> Option<T> {
        let call = self.calls.get_mut(id.0)?;
        let result = action(call, ua);
        call.settle(ua, &mut self.load);
        if call.is_finished() {
            self.calls.remove(id.0);
        }
        Some(result)
    }

    /// As [`with`](Self::with), where nothing follows from whether the call exists.
    pub(crate) fn update(
        &mut self,
        ua: &mut UaCore,
        id: CallId,
        action: impl FnOnce(&mut Call, &mut UaCore),
    ) {
        self.with(ua, id, action);
    }

    /// As [`with`](Self::with), for a command: to the application, a call that has ended is gone.
    pub(crate) fn command<T>(
        &mut self,
        ua: &mut UaCore,
        id: CallId,
        command: impl FnOnce(&mut Call, &mut UaCore) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.attempt(ua, id, Error::NoSuchCall, |call, ua| match call.has_ended() {
            true => Err(Error::NoSuchCall),
            false => command(call, ua),
        })
    }

    /// As [`command`](Self::command), also for a call that has ended but is not `gone` yet.
    #[inline]
    pub(crate) fn attempt<T>(
        &mut self,
        ua: &mut UaCore,
        id: CallId,
        gone: Error,
        command: impl FnOnce(&mut Call, &mut UaCore) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let call = self.calls.get_mut(id.0).ok_or(gone)?;
        // One that fails changes nothing, so it must not start what is overdue either.
        let value = command(call, ua)?;
        call.settle(ua, &mut self.load);
        if call.is_finished() {
            self.calls.remove(id.0);
        }
        Ok(value)
    }

    pub(crate) fn live(&self, id: CallId) -> Result<&Call, Error> {
        self.calls
            .get(id.0)
            .map(|call| &**call)
            .filter(|call| !call.has_ended())
            .ok_or(Error::NoSuchCall)
    }

    pub(crate) fn contains(&self, id: CallId) -> bool {
        self.calls.get(id.0).is_some()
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

    /// The ACK of this 2xx, while it has not gone out.
    pub(crate) fn unsent_ack(&self, ua: &UaCore, response: &Message<'_>) -> Option<RequestId> {
        let (ours, theirs) = (response.from_tag()?, response.to_tag().unwrap_or_default());
        let id = self.find_dialog(response.call_id(), ours, theirs)?;
        self.calls.get(id.call.0)?.fork_named(id)?.unsent_ack(ua, response.cseq().number)
    }

    /// The call that has this tag, if it is of our making, here or on another endpoint.
    pub(crate) fn named_by(local_tag: Text<'_>) -> Option<CallId> {
        Some(CallId(unhex(local_tag.as_bytes())? >> FORK_BITS << FORK_BITS))
    }

    /// The calls that have not ended.
    pub(crate) fn ids(&self) -> impl Iterator<Item = CallId> {
        self.calls.ids().into_iter().map(CallId).filter(|&id| self.live(id).is_ok())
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
        let call = self.calls.get(Self::named_by(local_tag)?.0)?;
        let mut forks = call.forks().iter().filter(|fork| !fork.is_superseded());
        Some(forks.find(|fork| fork.dialog().is(call_id, local_tag, remote_tag))?.id())
    }

    /// §19.3: a random tag that no other call has.
    fn new_id(&self, stack: &mut Stack) -> CallId {
        CallId(self.calls.vacant(|| stack.random.u64() << FORK_BITS))
    }

    /// Adds a call, which the next [`with`](Self::with) counts.
    fn insert(&mut self, id: CallId) {
        self.calls.insert(id.0, Box::new(Call::new(id)));
    }
}
