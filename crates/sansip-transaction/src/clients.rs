//! The table of client transactions.

use core::fmt;

use sansip_message::{Headers, Message, Method, Via};
use sansip_time::{Instant, TimerId, Timing};

use crate::invite_client::{self, InviteClient};
use crate::machine::{Machine, Step, Verdict};
use crate::non_invite_client::{self, NonInviteClient};
use crate::table::Table;
use crate::{Flow, Key, hop_by_hop};

/// Names a client transaction. Once that has terminated, it names nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClientId(pub(crate) TimerId);

/// What became of a response.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Delivery<U> {
    /// It matches no transaction, and is to be dropped (RFC 6026 §7.2).
    Stray,
    /// It is a copy, or comes too late; the transaction has dealt with it.
    Absorbed,
    /// It is for the user of this transaction, which lives on.
    Passed(ClientId),
    /// It is for this user, whose transaction it has terminated.
    Last(U),
}

/// Client transactions (RFC 3261 §17.1), each with a flow `F` and its user's value `U`.
#[derive(Clone)]
pub struct Clients<F, U> {
    pub(crate) table: Table<Client, F, U>,
}

#[derive(Clone, Debug)]
pub(crate) enum Client {
    Invite(InviteClient),
    NonInvite(NonInviteClient),
}

impl<F: Flow, U> Clients<F, U> {
    /// An empty table. `secret` keys its hash and should be random.
    pub fn new(timing: Timing, secret: [u8; 16]) -> Self {
        Self { table: Table::new(timing, secret) }
    }

    /// Sends a request, which is not an ACK, in a new transaction.
    pub fn start(
        &mut self,
        now: Instant,
        key: Key,
        request: &[u8],
        flow: F,
        user: U,
        send: &mut impl FnMut(F, &[u8]),
    ) -> ClientId {
        let id = self.table.insert(key, Client::Invite(InviteClient::Terminated), flow, user);
        self.table.step(now, id, send, |client, step| {
            *client = match key.is_invite() {
                true => Client::Invite(InviteClient::start(request, step)),
                false => Client::NonInvite(NonInviteClient::start(request, step)),
            }
        });
        ClientId(id)
    }

    /// As [`start`](Self::start), with the key that the request's Via and method give. An ACK is
    /// sent as it is, and has no transaction. After a CANCEL, its INVITE times out if no final
    /// response follows within 64*T1.
    pub fn send(
        &mut self,
        now: Instant,
        request: &Message<'_>,
        flow: F,
        user: U,
        send: &mut impl FnMut(F, &[u8]),
    ) -> Option<ClientId> {
        if request.method() == Method::ACK {
            send(flow, request.as_bytes());
            return None;
        }
        let branch = request.via().branch().unwrap_or_default().as_bytes();
        if request.method() == Method::CANCEL
            && let Some(invite) = self.table.find(Key::client(branch, Method::INVITE))
        {
            self.table.step(now, invite, send, |client, step| {
                if let Client::Invite(invite) = client {
                    invite.cancel(step);
                }
            });
        }
        let key = Key::client(branch, request.method());
        Some(self.start(now, key, request.as_bytes(), flow, user, send))
    }

    /// Cancels an INVITE (§9.1), with `extra` headers, in a transaction of its own for `user`.
    ///
    /// Nothing happens, and `None` says so, before a provisional response, after a final one, or
    /// a second time. The INVITE times out if no final response follows within 64*T1.
    /// Require, Proxy-Require and the headers that come from the INVITE are left out of `extra`.
    pub fn cancel(
        &mut self,
        now: Instant,
        invite: ClientId,
        extra: &Headers,
        user: U,
        send: &mut impl FnMut(F, &[u8]),
    ) -> Option<ClientId> {
        let flow = self.flow(invite)?;
        let (cancel, _) = self.table.step(now, invite.0, send, |client, step| match client {
            Client::Invite(invite) => hop_by_hop::cancel(invite.cancel(step)?, extra),
            Client::NonInvite(_) => None,
        })?;
        let (key, cancel) = cancel?;
        Some(self.start(now, key, &cancel, flow, user, send))
    }

    /// Sends the CANCEL of an INVITE again, on the INVITE's present flow, because the connection
    /// that had it has broken. Nothing happens unless the INVITE is cancelled and has no final
    /// response.
    pub fn repeat_cancel(
        &mut self,
        invite: ClientId,
        extra: &Headers,
        send: &mut impl FnMut(F, &[u8]),
    ) {
        if let Some(entry) = self.table.entries.get(invite.0)
            && let Client::Invite(machine) = &entry.machine
            && let Some((_, cancel)) =
                machine.cancelled().and_then(|it| hop_by_hop::cancel(it, extra))
        {
            self.table.retransmissions += 1;
            send(entry.flow, &cancel);
        }
    }

    /// The request of a transaction that has had no response yet.
    pub fn unanswered(&self, id: ClientId) -> Option<&[u8]> {
        match &self.table.entries.get(id.0)?.machine {
            Client::Invite(InviteClient::Calling { invite, .. }) => Some(invite),
            Client::NonInvite(NonInviteClient::Trying(pending)) => Some(&pending.request),
            Client::Invite(_) | Client::NonInvite(_) => None,
        }
    }

    /// The transaction that sent `message`, or that it is a response to (§17.1.3).
    pub fn find(&self, message: &Message<'_>) -> Option<ClientId> {
        let key = Key::client(message.via().branch()?.as_bytes(), message.method());
        self.table.find(key).map(ClientId)
    }

    /// The transaction that sent the request that begins with `start`, such as the part of a
    /// datagram that an ICMP error quotes (§18.4). It must reach to the end of the top Via line.
    pub fn find_sender(&self, start: &[u8]) -> Option<ClientId> {
        let method = start.split(|&byte| byte == b' ').next()?;
        let method = Method::new(str::from_utf8(method).ok()?).ok()?;
        let mut lines = start.split_inclusive(|&byte| byte == b'\n');
        let via = lines.find_map(|line| line.strip_prefix(b"Via:"))?.strip_suffix(b"\r\n")?;
        let branch = Via::parse(via.trim_ascii()).ok()?.branch()?;
        self.table.find(Key::client(branch.as_bytes(), method)).map(ClientId)
    }

    /// Hands a response to its transaction.
    pub fn receive(
        &mut self,
        now: Instant,
        response: &Message<'_>,
        send: &mut impl FnMut(F, &[u8]),
    ) -> Delivery<U> {
        let (Some(status), Some(id)) = (response.status(), self.find(response)) else {
            return Delivery::Stray;
        };
        let step = |client: &mut Client, step: &mut Step<'_>| match client {
            Client::Invite(client) => client.step(invite_client::Input::Response(response), step),
            Client::NonInvite(client) => {
                client.step(non_invite_client::Input::Response(status), step)
            }
        };
        match self.table.step(now, id.0, send, step) {
            Some((Verdict::Passed, None)) => Delivery::Passed(id),
            Some((Verdict::Passed, Some(user))) => Delivery::Last(user),
            _ => Delivery::Absorbed,
        }
    }

    /// Fires the earliest timer if it is due. If that is a timeout, it returns the user.
    pub fn expire(&mut self, now: Instant, send: &mut impl FnMut(F, &[u8])) -> Option<U> {
        let id = self.table.entries.ring(now)?;
        let (verdict, user) = self.table.step(now, id, send, |client, step| match client {
            Client::Invite(client) => client.step(invite_client::Input::Timer, step),
            Client::NonInvite(client) => client.step(non_invite_client::Input::Timer, step),
        })?;
        user.filter(|_| verdict == Verdict::TimedOut)
    }

    /// Destroys a transaction, as a transport error does (§17.1.4).
    pub fn remove(&mut self, id: ClientId) -> Option<U> {
        self.table.remove(id.0)
    }

    /// The user's value.
    pub fn user_mut(&mut self, id: ClientId) -> Option<&mut U> {
        Some(&mut self.table.entries.get_mut(id.0)?.user)
    }

    /// Where the request went.
    pub fn flow(&self, id: ClientId) -> Option<F> {
        Some(self.table.entries.get(id.0)?.flow)
    }

    /// Sends its CANCEL and its ACK by another flow, because the request's has closed.
    pub fn set_flow(&mut self, id: ClientId, flow: F) {
        if let Some(entry) = self.table.entries.get_mut(id.0) {
            entry.flow = flow;
        }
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
}

impl Machine for Client {
    fn deadline(&self) -> Option<Instant> {
        match self {
            Self::Invite(client) => client.deadline(),
            Self::NonInvite(client) => client.deadline(),
        }
    }

    fn is_terminated(&self) -> bool {
        match self {
            Self::Invite(client) => client.is_terminated(),
            Self::NonInvite(client) => client.is_terminated(),
        }
    }
}

/// It shows neither the table's secret nor its messages, which may hold credentials.
impl<F, U> fmt::Debug for Clients<F, U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Clients").field("len", &self.table.entries.len()).finish_non_exhaustive()
    }
}
