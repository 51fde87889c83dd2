//! Transactions in version 1 of the snapshot format. These types never change.

use alloc::vec::Vec;

use sansip_time::Instant;
use sansip_time::snapshot::{Backoff, Moment, Offset};
use serde::{Deserialize, Serialize};

use crate::clients::Client as ClientMachine;
use crate::invite_client::InviteClient as Inviting;
use crate::invite_server::InviteServer as Invited;
use crate::non_invite_client::{NonInviteClient as Asking, Pending};
use crate::non_invite_server::NonInviteServer as Asked;
use crate::servers::{Owned, Server as ServerMachine};
use crate::{ClientId, Clients, Flow, Key, ServerId, Servers};

/// Names a transaction in a snapshot. It is the digest of [`Key`], which therefore never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Name([u64; 2]);

/// A client transaction.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Client {
    name: Name,
    state: ClientState,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum ClientState {
    InviteCalling(Vec<u8>, Backoff),
    InviteProceeding(Vec<u8>, Option<Offset>),
    InviteCompleted(Vec<u8>, Offset),
    InviteAccepted(Offset),
    Trying(Vec<u8>, Backoff),
    Proceeding(Vec<u8>, Backoff),
    Completed(Offset),
}

/// A server transaction.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Server {
    name: Name,
    origin: Option<Name>,
    state: ServerState,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
enum ServerState {
    InviteProceeding(Option<Vec<u8>>),
    InviteCompleted(Vec<u8>, Backoff),
    InviteConfirmed(Offset),
    InviteAccepted(Offset),
    Trying(Offset),
    Proceeding(Vec<u8>),
    Completed(Vec<u8>, Offset),
}

impl From<Key> for Name {
    fn from(key: Key) -> Self {
        Self(key.digest)
    }
}

impl Name {
    fn key(self) -> Key {
        Key { digest: self.0 }
    }
}

#[doc(hidden)]
impl<F: Flow, U> Clients<F, U> {
    pub fn ids(&self) -> impl Iterator<Item = ClientId> {
        self.table.entries.ids().map(ClientId)
    }

    pub fn name(&self, id: ClientId) -> Option<Name> {
        Some(self.table.entries.get(id.0)?.key.into())
    }

    /// The transaction with that name. If there is none, the handle names nothing.
    pub fn named(&self, name: Option<Name>) -> ClientId {
        ClientId(name.and_then(|name| self.table.find(name.key())).unwrap_or_default())
    }

    pub fn save(&self, id: ClientId, at: Moment) -> Option<(Client, F, &U)> {
        use ClientState as Saved;
        let entry = self.table.entries.get(id.0)?;
        let state = match &entry.machine {
            ClientMachine::Invite(machine) => match machine {
                Inviting::Calling { invite, timers_a_b } => {
                    Saved::InviteCalling(invite.to_vec(), Backoff::of(*timers_a_b, at))
                }
                Inviting::Proceeding { invite, cancelled_until } => Saved::InviteProceeding(
                    invite.to_vec(),
                    cancelled_until.map(|until| at.save(until)),
                ),
                Inviting::Completed { ack, timer_d } => {
                    Saved::InviteCompleted(ack.to_vec(), at.save(*timer_d))
                }
                Inviting::Accepted { timer_m } => Saved::InviteAccepted(at.save(*timer_m)),
                Inviting::Terminated => return None,
            },
            ClientMachine::NonInvite(machine) => match machine {
                Asking::Trying(sent) => {
                    Saved::Trying(sent.request.to_vec(), Backoff::of(sent.timers_e_f, at))
                }
                Asking::Proceeding(sent) => {
                    Saved::Proceeding(sent.request.to_vec(), Backoff::of(sent.timers_e_f, at))
                }
                Asking::Completed { timer_k } => Saved::Completed(at.save(*timer_k)),
                Asking::Terminated => return None,
            },
        };
        Some((Client { name: entry.key.into(), state }, entry.flow, &entry.user))
    }

    pub fn restore(
        &mut self,
        now: Instant,
        saved: Client,
        at: Moment,
        flow: F,
        user: U,
    ) -> ClientId {
        use ClientMachine::{Invite, NonInvite};
        use ClientState as Saved;
        let pending = |request: Vec<u8>, backoff: Backoff| Pending {
            request: request.into(),
            timers_e_f: backoff.restore(at),
        };
        let machine = match saved.state {
            Saved::InviteCalling(invite, backoff) => {
                Invite(Inviting::Calling { invite: invite.into(), timers_a_b: backoff.restore(at) })
            }
            Saved::InviteProceeding(invite, until) => Invite(Inviting::Proceeding {
                invite: invite.into(),
                cancelled_until: until.map(|until| at.restore(until)),
            }),
            Saved::InviteCompleted(ack, end) => {
                Invite(Inviting::Completed { ack: ack.into(), timer_d: at.restore(end) })
            }
            Saved::InviteAccepted(end) => Invite(Inviting::Accepted { timer_m: at.restore(end) }),
            Saved::Trying(request, backoff) => NonInvite(Asking::Trying(pending(request, backoff))),
            Saved::Proceeding(request, backoff) => {
                NonInvite(Asking::Proceeding(pending(request, backoff)))
            }
            Saved::Completed(end) => NonInvite(Asking::Completed { timer_k: at.restore(end) }),
        };
        let id = self.table.insert(saved.name.key(), machine, flow, user);
        self.table.step(now, id, &mut |_, _| {}, |_, _| {});
        ClientId(id)
    }
}

#[doc(hidden)]
impl<F: Flow, U> Servers<F, U> {
    pub fn ids(&self) -> impl Iterator<Item = ServerId> {
        self.table.entries.ids().map(ServerId)
    }

    pub fn name(&self, id: ServerId) -> Option<Name> {
        Some(self.table.entries.get(id.0)?.key.into())
    }

    /// The transaction with that name. If there is none, the handle names nothing.
    pub fn named(&self, name: Option<Name>) -> ServerId {
        ServerId(name.and_then(|name| self.table.find(name.key())).unwrap_or_default())
    }

    pub fn save(&self, id: ServerId, at: Moment) -> Option<(Server, F, &U)> {
        use ServerState as Saved;
        let entry = self.table.entries.get(id.0)?;
        let state = match &entry.machine {
            ServerMachine::Invite(machine) => match machine {
                Invited::Proceeding { provisional } => {
                    Saved::InviteProceeding(provisional.as_deref().map(<[u8]>::to_vec))
                }
                Invited::Completed { failure, timers_g_h } => {
                    Saved::InviteCompleted(failure.to_vec(), Backoff::of(*timers_g_h, at))
                }
                Invited::Confirmed { timer_i } => Saved::InviteConfirmed(at.save(*timer_i)),
                Invited::Accepted { timer_l } => Saved::InviteAccepted(at.save(*timer_l)),
                Invited::Terminated => return None,
            },
            ServerMachine::NonInvite(machine) => match machine {
                Asked::Trying { since } => Saved::Trying(at.save(*since)),
                Asked::Proceeding { trying } => Saved::Proceeding(trying.to_vec()),
                Asked::Completed { response, timer_j } => {
                    Saved::Completed(response.to_vec(), at.save(*timer_j))
                }
                Asked::Terminated => return None,
            },
        };
        let saved =
            Server { name: entry.key.into(), origin: entry.user.origin.map(Name::from), state };
        Some((saved, entry.flow, &entry.user.user))
    }

    pub fn restore(
        &mut self,
        now: Instant,
        saved: Server,
        at: Moment,
        flow: F,
        user: U,
    ) -> ServerId {
        use ServerMachine::{Invite, NonInvite};
        use ServerState as Saved;
        let machine = match saved.state {
            Saved::InviteProceeding(provisional) => {
                Invite(Invited::Proceeding { provisional: provisional.map(Into::into) })
            }
            Saved::InviteCompleted(failure, backoff) => Invite(Invited::Completed {
                failure: failure.into(),
                timers_g_h: backoff.restore(at),
            }),
            Saved::InviteConfirmed(end) => Invite(Invited::Confirmed { timer_i: at.restore(end) }),
            Saved::InviteAccepted(end) => Invite(Invited::Accepted { timer_l: at.restore(end) }),
            Saved::Trying(since) => NonInvite(Asked::Trying { since: at.restore(since) }),
            Saved::Proceeding(trying) => NonInvite(Asked::Proceeding { trying: trying.into() }),
            Saved::Completed(response, end) => {
                NonInvite(Asked::Completed { response: response.into(), timer_j: at.restore(end) })
            }
        };
        self.unacknowledged += usize::from(machine.awaits_ack());
        let origin = saved.origin.map(Name::key).filter(|&origin| self.origins.insert(origin, ()));
        let id = self.table.insert(saved.name.key(), machine, flow, Owned { user, origin });
        self.table.step(now, id, &mut |_, _| {}, |_, _| {});
        ServerId(id)
    }
}
