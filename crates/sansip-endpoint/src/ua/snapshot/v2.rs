//! Version 2 of the format: all of [version 1](super::v1), and then these additions, in postcard's
//! encoding. These types never change: a change is a new version, with a conversion from this one.
//!
//! Each addition names the object of version 1 that it belongs to by its handle.

use alloc::string::String;
use alloc::vec::Vec;
use core::net::{IpAddr, SocketAddr};

use serde::{Deserialize, Serialize};

use super::v1::{Bytes, stored};

stored! {
    #[derive(Default)]
    pub(crate) struct Additions {
        pub(crate) scopes: Vec<(Holder, Scope)>,
        pub(crate) callers: Vec<(u64, Caller)>,
        /// The requests whose redirects the application reviews.
        pub(crate) reviewed: Vec<u64>,
        /// The accounts that register their public address, with the one that they have learnt.
        pub(crate) public_addresses: Vec<(u64, Option<SocketAddr>)>,
        /// By call and fork: the peer's description, and its offer that awaits our decision.
        pub(crate) remote_descriptions: Vec<((u64, u16), RemoteDescription)>,
        /// By call and fork: digests of the same two, where 0 stands for none.
        pub(crate) digests: Vec<((u64, u16), [u32; 2])>,
        /// By call and fork, where the endpoint writes the SDP.
        pub(crate) negotiators: Vec<((u64, u16), Negotiator)>,
        /// By call: the exported SDP session that each new fork of our INVITE begins with.
        pub(crate) first_offers: Vec<(u64, Bytes)>,
    }

    pub(crate) struct Negotiator {
        /// As `Session::export` gives it.
        pub(crate) session: Bytes,
        pub(crate) is_asked: bool,
        pub(crate) hold: Option<bool>,
        pub(crate) held_before: Option<bool>,
        pub(crate) is_reported: bool,
    }

    pub(crate) struct RemoteDescription {
        pub(crate) current: Bytes,
        pub(crate) proposed: Option<Bytes>,
    }

    /// Whose keyring it is.
    #[derive(Copy, PartialEq, Eq, PartialOrd, Ord)]
    pub(crate) enum Holder {
        Call(u64),
        /// The transaction of that call's INVITE, for the forks that answer late.
        Acks(Option<u64>),
        Request(u64),
        Account(u64),
    }

    /// Where the credentials and private headers of a keyring may go.
    pub(crate) struct Scope {
        pub(crate) origin: Origin,
        pub(crate) target: Option<Bytes>,
        pub(crate) hops: Vec<SocketAddr>,
        pub(crate) referred: bool,
        /// The names of the private headers.
        pub(crate) private: Vec<String>,
        /// The address that each of the keyring's challenges came by, in their order.
        pub(crate) challengers: Vec<Option<SocketAddr>>,
    }

    pub(crate) enum Origin {
        Application,
        /// With its address, and whether it connected from there.
        Caller(Option<(SocketAddr, bool)>),
        Unrecorded,
    }

    /// Who has placed an incoming call.
    pub(crate) struct Caller {
        /// The IPv4 address or the IPv6 /64 whose share the call counts against.
        pub(crate) source: Option<IpAddr>,
        pub(crate) user: Option<(String, IpAddr)>,
    }
}
