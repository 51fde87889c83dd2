//! What our registrations tell all other requests: who we are, and where a NAT shows us.

use alloc::collections::BTreeMap;
use core::net::SocketAddr;

use sansip_message::{AddressBuf, ValueWriter};
use sansip_transport::Flow;

use crate::RegistrationId;
use crate::ua::stack::Wire;

/// It has at most one entry of each kind for an account.
#[derive(Clone, Debug, Default)]
pub(crate) struct Accounts {
    identities: BTreeMap<RegistrationId, AddressBuf>,
    public_addresses: BTreeMap<(Flow, RegistrationId), SocketAddr>,
}

impl Accounts {
    pub(crate) fn set_identity(&mut self, account: RegistrationId, identity: Option<AddressBuf>) {
        match identity {
            Some(identity) => self.identities.insert(account, identity),
            None => self.identities.remove(&account),
        };
    }

    /// The From of our account, if we have just one.
    pub(crate) fn only_identity(&self) -> Option<&AddressBuf> {
        self.identities.values().next().filter(|_| self.identities.len() == 1)
    }

    /// Says whether that has changed it.
    pub(crate) fn set_public_address(
        &mut self,
        key: (Flow, RegistrationId),
        address: Option<SocketAddr>,
    ) -> bool {
        let before = match address {
            Some(address) => self.public_addresses.insert(key, address),
            None => self.public_addresses.remove(&key),
        };
        before != address
    }

    /// What that account has learnt of a flow, or with `None` what any has.
    pub(crate) fn public_address(
        &self,
        flow: Flow,
        account: Option<RegistrationId>,
    ) -> Option<SocketAddr> {
        let (first, last) = (RegistrationId(0), RegistrationId(u64::MAX));
        let keys = (flow, account.unwrap_or(first))..=(flow, account.unwrap_or(last));
        self.public_addresses.range(keys).next().map(|(_, &address)| address)
    }

    /// Writes a Contact that reaches us by `flow`. A REGISTER names its `account`.
    #[inline]
    pub(crate) fn write_contact(
        &self,
        wire: &Wire,
        (flow, account): (Flow, Option<RegistrationId>),
        (user, sips): (Option<&[u8]>, bool),
        value: &mut ValueWriter<'_>,
    ) {
        if !self.public_addresses.is_empty()
            && let Some(address) = self.public_address(flow, account)
        {
            return wire.transports.write_public_contact((flow, address), user, sips, value);
        }
        wire.transports.write_contact(flow, user, sips, value);
    }
}
