//! The table of server transactions.

use alloc::vec::Vec;
use core::fmt;
use core::time::Duration;

use sansip_message::{Message, Method, Status};
use sansip_time::{Instant, TimerId, Timing};

use crate::index::Index;
use crate::invite_server::{self, InviteServer};
use crate::key::is_rfc_2543;
use crate::machine::{Machine, Step, Verdict};
use crate::non_invite_server::{self, NonInviteServer};
use crate::table::Table;
use crate::{Flow, Key, hop_by_hop};

/// Names a server transaction. Once that has terminated, it names nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ServerId(pub(crate) TimerId);

/// What became of a request.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Match {
    /// It is new. The core may [`start`](Servers::start) a transaction with this key.
    New(Key),
    /// It is an ACK for the core: that of a 2xx, or a stray one.
    Ack,
    /// It is a copy, or the ACK of a failure; the transaction has dealt with it.
    Absorbed,
    /// It is a copy, and the user is to write again the response that was
    /// [not kept](Servers::complete).
    Again(Key),
}

/// Why a response was not sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum RespondError {
    /// The transaction has terminated.
    #[error("the transaction has terminated")]
    Terminated,
    /// The response is empty, a final one has been sent, or RFC 4320 forbids this status for a non-INVITE request.
    #[error("the transaction cannot send this status in its state")]
    NotAllowed,
}

/// Server transactions (RFC 3261 §17.2), each with a flow `F` and its user's value `U`.
///
/// The user must give each a final response, or [`remove`](Self::remove) it.
#[derive(Clone)]
pub struct Servers<F, U> {
    pub(crate) table: Table<Server, F, Owned<U>>,
    pub(crate) origins: Index<()>,
    pub(crate) unacknowledged: usize,
    /// The users of transactions that have terminated by themselves, if they are wanted.
    terminated: Option<Vec<U>>,
}

#[derive(Clone, Debug)]
pub(crate) enum Server {
    Invite(InviteServer),
    NonInvite(NonInviteServer),
}

#[derive(Clone, Debug)]
pub(crate) struct Owned<U> {
    pub(crate) user: U,
    /// This transaction's entry in `origins`.
    pub(crate) origin: Option<Key>,
}

#[derive(Clone, Copy)]
enum Input<'a> {
    Request,
    Ack,
    Respond(Status, &'a [u8]),
    Timer,
}

impl<F: Flow, U> Servers<F, U> {
    /// An empty table. `secret` keys its hash and should be random.
    pub fn new(timing: Timing, secret: [u8; 16]) -> Self {
        let (table, origins) = (Table::new(timing, secret), Index::new(secret));
        Self { table, origins, unacknowledged: 0, terminated: None }
    }

    /// Keeps the user of each transaction that terminates for
    /// [`next_terminated`](Self::next_terminated), in place of returning it from `expire`.
    // It serves sansip's own crates, and is no API.
    #[doc(hidden)]
    #[must_use]
    pub fn keep_terminated(self) -> Self {
        Self { terminated: Some(Vec::new()), ..self }
    }

    /// The user of a transaction that has terminated, other than by [`remove`](Self::remove).
    // It serves sansip's own crates, and is no API.
    #[doc(hidden)]
    #[inline]
    pub fn next_terminated(&mut self) -> Option<U> {
        self.terminated.as_mut()?.pop()
    }

    /// Hands a request to its transaction, if it has one (§17.2.3).
    pub fn receive(
        &mut self,
        now: Instant,
        request: &Message<'_>,
        send: &mut impl FnMut(F, &[u8]),
    ) -> Match {
        let key = Key::server(request);
        if request.method() != Method::ACK {
            let Some(id) = self.table.find(key) else { return Match::New(key) };
            return match self.step(now, id, Input::Request, send) {
                Some((Verdict::Passed, _)) => Match::Again(key),
                _ => Match::Absorbed,
            };
        }
        let id = self.table.find(key).or_else(|| self.acknowledged_by_tag(request));
        match id.and_then(|id| self.step(now, id, Input::Ack, send)) {
            Some((Verdict::Absorbed, _)) => Match::Absorbed,
            _ => Match::Ack,
        }
    }

    /// Starts the transaction of a request that [`receive`](Self::receive) found new.
    pub fn start(&mut self, now: Instant, key: Key, flow: F, user: U) -> ServerId {
        let server = match key.is_invite() {
            true => Server::Invite(InviteServer::Proceeding { provisional: None }),
            false => Server::NonInvite(NonInviteServer::Trying { since: now }),
        };
        ServerId(self.table.insert(key, server, flow, Owned { user, origin: None }))
    }

    /// Whether `request`, which started `id`, has already come by another way (§8.2.2.2).
    /// Of the transactions for which this is asked, the first is the original.
    pub fn is_merged(&mut self, id: ServerId, request: &Message<'_>) -> bool {
        let Some(entry) = self.table.entries.get_mut(id.0) else { return false };
        if entry.user.origin.is_none() {
            let origin = Key::origin(request);
            entry.user.origin = self.origins.insert(origin, ()).then_some(origin);
        }
        entry.user.origin.is_none()
    }

    /// The transaction that `cancel` is aimed at, among those with one of `methods` (§9.2).
    pub fn cancelled<'m>(
        &self,
        cancel: &Message<'_>,
        methods: impl IntoIterator<Item = Method<'m>>,
    ) -> Option<ServerId> {
        let key = |method| Key::server_as(cancel, method, cancel.to_tag());
        let mut methods = methods.into_iter().filter(|&method| method != Method::CANCEL);
        methods.find_map(|method| self.table.find(key(method))).map(ServerId)
    }

    /// How long the user may stay silent before it must send a 100: 200 ms for an INVITE
    /// (§17.2.1), and for other requests until the client's Timer E is T2 (RFC 4320 §4.1).
    pub fn trying_delay(&self, method: Method<'_>) -> Duration {
        match method {
            Method::INVITE => Duration::from_millis(200),
            _ => non_invite_server::trying_delay(&self.table.timing),
        }
    }

    /// As [`respond`](Self::respond), in the transaction that the response's Via and CSeq name. That
    /// of an RFC 2543 request is not found so, since its key has the Request-URI.
    pub fn send(
        &mut self,
        now: Instant,
        response: &Message<'_>,
        send: &mut impl FnMut(F, &[u8]),
    ) -> Result<(), RespondError> {
        let status = response.status().ok_or(RespondError::NotAllowed)?;
        let id = self.table.find(Key::server(response)).ok_or(RespondError::Terminated)?;
        self.respond(now, ServerId(id), status, response.as_bytes(), send)
    }

    /// Sends a response, or retransmits an INVITE's 2xx.
    pub fn respond(
        &mut self,
        now: Instant,
        id: ServerId,
        status: Status,
        response: &[u8],
        send: &mut impl FnMut(F, &[u8]),
    ) -> Result<(), RespondError> {
        if response.is_empty() {
            return Err(RespondError::NotAllowed);
        }
        outcome(self.step(now, id.0, Input::Respond(status, response), send))
    }

    /// Completes a non-INVITE transaction whose final response the user sends by itself, and can
    /// write again from any [copy of the request](Match::Again). It then holds half the memory.
    pub fn complete(&mut self, now: Instant, id: ServerId) -> Result<(), RespondError> {
        match self.table.entries.get(id.0) {
            Some(entry) if entry.key.is_invite() => Err(RespondError::NotAllowed),
            _ => outcome(self.step(now, id.0, Input::Respond(Status::OK, &[]), &mut |_, _| {})),
        }
    }

    /// Sends the latest response again if it is kept, as a copy of the request would make it.
    pub fn repeat(&mut self, now: Instant, id: ServerId, send: &mut impl FnMut(F, &[u8])) {
        self.step(now, id.0, Input::Request, send);
    }

    /// Fires the earliest timer if it is due. If that is Timer H, which means that a failure was
    /// never acknowledged, it returns the user.
    pub fn expire(&mut self, now: Instant, send: &mut impl FnMut(F, &[u8])) -> Option<U> {
        let id = self.table.entries.ring(now)?;
        let (verdict, user) = self.step(now, id, Input::Timer, send)?;
        user.filter(|_| verdict == Verdict::TimedOut)
    }

    /// Destroys a transaction, so that a copy of its request is new again.
    pub fn remove(&mut self, id: ServerId) -> Option<U> {
        self.unacknowledged -= usize::from(self.awaits_ack(id));
        let owned = self.table.remove(id.0)?;
        Some(self.release(owned))
    }

    /// Whether this is an INVITE whose failure has not been acknowledged yet.
    pub fn awaits_ack(&self, id: ServerId) -> bool {
        self.table.entries.get(id.0).is_some_and(|entry| entry.machine.awaits_ack())
    }

    /// How many transactions [await an ACK](Self::awaits_ack).
    pub fn unacknowledged(&self) -> usize {
        self.unacknowledged
    }

    /// The user's value.
    pub fn user_mut(&mut self, id: ServerId) -> Option<&mut U> {
        Some(&mut self.table.entries.get_mut(id.0)?.user.user)
    }

    /// When to call [`expire`](Self::expire) next.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.table.entries.next_deadline()
    }

    /// How many messages have been sent again.
    pub fn retransmissions(&self) -> u64 {
        self.table.retransmissions
    }

    /// How many transactions exist.
    pub fn len(&self) -> usize {
        self.table.entries.len()
    }

    /// Whether no transaction exists.
    pub fn is_empty(&self) -> bool {
        self.table.entries.is_empty()
    }

    /// §17.2.3: by the rules of RFC 2543, an ACK has the To tag of the response, which the
    /// INVITE did not have.
    fn acknowledged_by_tag(&self, ack: &Message<'_>) -> Option<TimerId> {
        if !is_rfc_2543(ack) {
            return None;
        }
        let id = self.table.find(Key::server_as(ack, Method::INVITE, None))?;
        match &self.table.entries.get(id)?.machine {
            Server::Invite(InviteServer::Completed { failure, .. }) => {
                let sent = hop_by_hop::reread(failure)?;
                let same = sent.to_tag()?.as_bytes().eq_ignore_ascii_case(ack.to_tag()?.as_bytes());
                same.then_some(id)
            }
            _ => Some(id),
        }
    }

    fn step(
        &mut self,
        now: Instant,
        id: TimerId,
        input: Input<'_>,
        send: &mut impl FnMut(F, &[u8]),
    ) -> Option<(Verdict, Option<U>)> {
        let unacknowledged = &mut self.unacknowledged;
        let (verdict, ended) = self.table.step(now, id, send, |server, step| {
            *unacknowledged -= usize::from(server.awaits_ack());
            let verdict = server.step(input, step);
            *unacknowledged += usize::from(server.awaits_ack());
            verdict
        })?;
        let mut user = ended.map(|owned| self.release(owned));
        if let Some(terminated) = &mut self.terminated
            && let Some(user) = user.take()
        {
            terminated.push(user);
        }
        Some((verdict, user))
    }

    fn release(&mut self, owned: Owned<U>) -> U {
        if let Some(origin) = owned.origin {
            self.origins.remove(origin, ());
        }
        owned.user
    }
}

fn outcome<U>(step: Option<(Verdict, Option<U>)>) -> Result<(), RespondError> {
    match step {
        Some((Verdict::Passed, _)) => Ok(()),
        Some(_) => Err(RespondError::NotAllowed),
        None => Err(RespondError::Terminated),
    }
}

impl Server {
    fn step(&mut self, input: Input<'_>, step: &mut Step<'_>) -> Verdict {
        use invite_server::Input as Invite;
        use non_invite_server::Input as NonInvite;

        match (self, input) {
            (Self::Invite(server), Input::Request) => server.step(Invite::Invite, step),
            (Self::Invite(server), Input::Ack) => server.step(Invite::Ack, step),
            (Self::Invite(server), Input::Timer) => server.step(Invite::Timer, step),
            (Self::Invite(server), Input::Respond(status, response)) => {
                server.step(Invite::Respond(status, response), step)
            }
            (Self::NonInvite(server), Input::Request) => server.step(NonInvite::Request, step),
            (Self::NonInvite(_), Input::Ack) => Verdict::Passed,
            (Self::NonInvite(server), Input::Timer) => server.step(NonInvite::Timer, step),
            (Self::NonInvite(server), Input::Respond(status, response)) => {
                server.step(NonInvite::Respond(status, response), step)
            }
        }
    }

    pub(crate) fn awaits_ack(&self) -> bool {
        matches!(self, Self::Invite(InviteServer::Completed { .. }))
    }
}

impl Machine for Server {
    fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Invite(server) => server.deadline(),
            Self::NonInvite(server) => server.deadline(),
        }
    }

    fn is_terminated(&self) -> bool {
        match self {
            Self::Invite(server) => server.is_terminated(),
            Self::NonInvite(server) => server.is_terminated(),
        }
    }
}

/// It shows neither the table's secret nor its messages, which may hold credentials.
impl<F, U> fmt::Debug for Servers<F, U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Servers").field("len", &self.table.entries.len()).finish_non_exhaustive()
    }
}
