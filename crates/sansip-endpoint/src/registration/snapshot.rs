//! Accounts in a snapshot.

use alloc::vec::Vec;
use core::net::SocketAddr;

use super::{Account, Nat, Registrations, State};
use crate::ua::auth::Server;
use crate::ua::snapshot::{Loader, Saver, v1, v2};
use crate::ua::stack::Stack;
use crate::ua::uac::Owner;
use crate::{RegistrationId, SnapshotError};

/// An account that is ready to go into the endpoint.
pub(crate) struct Restored {
    id: RegistrationId,
    account: Account,
    public_address: Option<SocketAddr>,
}

impl Registrations {
    pub(crate) fn contains(&self, id: RegistrationId) -> bool {
        self.accounts.get(id.0).is_some()
    }

    pub(crate) fn save(&self, saver: &mut Saver<'_>) -> Vec<v1::Account> {
        self.accounts
            .ids()
            .into_iter()
            .filter_map(|id| self.accounts.get(id)?.save(saver, id))
            .collect()
    }

    pub(crate) fn adopt(
        &mut self,
        stack: &mut Stack,
        Restored { id, mut account, public_address }: Restored,
    ) {
        let flow = account.flow.take();
        account.follow(stack, id, flow);
        if let Some(flow) = flow.filter(|_| account.nat != Nat::Report) {
            stack.accounts.set_public_address((flow, id), public_address);
        }
        let identity = account.dialog.local().filter(|_| !account.leaving);
        stack.accounts.set_identity(id, identity.map(|from| from.to_buf()));
        account.enter(stack, id, account.state);
        stack.own_servers.set(Server::Registrar(id), account.keyring.marks());
        self.accounts.insert(id.0, account);
    }
}

impl Account {
    fn save(&self, saver: &mut Saver<'_>, id: u64) -> Option<v1::Account> {
        if self.nat != Nat::Report {
            let (accounts, own) = (&saver.ua.stack.accounts, Some(RegistrationId(id)));
            let public_address = self.flow.and_then(|flow| accounts.public_address(flow, own));
            saver.additions.public_addresses.push((id, public_address));
        }
        Some(v1::Account {
            id,
            dialog: v1::Dialog::of(&self.dialog),
            keyring: saver.keyring(v2::Holder::Account(id), &self.keyring),
            extras: Saver::extras(&self.extras),
            expires: self.expires,
            keep_alive: self.keep_alive,
            state: match self.state {
                State::Registered { refresh_at, sound_at } => {
                    v1::Binding::Registered(saver.at.save(refresh_at), saver.at.save(sound_at))
                }
                State::Waiting { retry_at } => v1::Binding::Waiting(saver.at.save(retry_at)),
                State::Registering(request) => v1::Binding::Registering(saver.request(request)?),
                State::Removing(request) => v1::Binding::Removing(saver.request(request)?),
            },
            bound: self.bound.as_deref().map(<[u8]>::to_vec),
            flow: self.flow.map(|flow| saver.flow(flow)),
            setbacks: self.setbacks,
            leaving: self.leaving,
        })
    }

    pub(crate) fn restore(
        loader: &mut Loader<'_>,
        saved: v1::Account,
    ) -> Result<Restored, SnapshotError> {
        let (id, flow) = (RegistrationId(saved.id), loader.kept_flow(saved.flow.as_ref())?);
        let state = match saved.state {
            // Calls came by a connection that is lost.
            v1::Binding::Registered(..) if flow.is_none() => {
                State::Waiting { retry_at: loader.ua.stack.now }
            }
            v1::Binding::Registered(refresh_at, sound_at) => State::Registered {
                refresh_at: loader.at.restore(refresh_at),
                sound_at: loader.at.restore(sound_at),
            },
            v1::Binding::Waiting(at) => State::Waiting { retry_at: loader.at.restore(at) },
            v1::Binding::Registering(request) => {
                State::Registering(loader.request(request, Owner::Registration(id))?)
            }
            v1::Binding::Removing(request) => {
                State::Removing(loader.request(request, Owner::Registration(id))?)
            }
        };
        let dialog = loader.dialog(&saved.dialog)?;
        let mut keyring = loader.keyring(v2::Holder::Account(id.0), saved.keyring)?;
        loader.convert_scope(&mut keyring, dialog.target(), flow, false);
        let public_address = loader.public_addresses.get(&id.0).copied();
        let account = Self {
            dialog,
            keyring,
            extras: Loader::extras(saved.extras)?,
            expires: saved.expires,
            keep_alive: saved.keep_alive,
            nat: if public_address.is_some() { Nat::Correct } else { Nat::Report },
            state,
            bound: saved.bound.map(Into::into),
            flow,
            setbacks: saved.setbacks,
            leaving: saved.leaving,
            alarm: None,
        };
        Ok(Restored { id, account, public_address: public_address.flatten() })
    }
}
