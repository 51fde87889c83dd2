//! Who may send to us, how fast, and how much each source may make us hold.
//!
//! It lies below the user agent so that any SIP element can share it. It is no API.

mod rate;
mod recent;
mod sources;

use core::net::IpAddr;

pub use self::rate::{Bucket, Rate};
pub use self::recent::Recent;
pub use self::sources::{Holdings, SourceId, Sources};
use crate::Transports;

/// How many times the free places one source may hold.
const SHARE: u64 = 16;

/// Whether a source that holds `own` of the `total` in use may take more, up to `limit`.
///
/// A source may grow while it holds less than 16 times what is free. So one source alone gets 94%
/// of a limit, a newcomer gets most of the rest, and busy sources tend towards equal shares.
#[inline]
pub fn has_room(own: u64, total: u64, limit: u64) -> bool {
    own / SHARE < limit.saturating_sub(total)
}

impl<W> Transports<W> {
    /// Whether the address may send requests outside a dialog.
    #[doc(hidden)]
    #[inline]
    pub fn allows(&self, ip: IpAddr) -> bool {
        !self.has_allow_list() || self.lists(ip)
    }

    /// Whether any address is refused.
    #[doc(hidden)]
    #[inline]
    pub fn has_allow_list(&self) -> bool {
        !self.config.allowed.is_empty()
    }

    /// Whether the address is on the allow list, or is one that we have located to send to. Such a
    /// peer may have a dialog with us, and so a reason to connect.
    #[doc(hidden)]
    pub fn knows(&self, ip: IpAddr) -> bool {
        self.lists(ip) || self.located.get(&ip.to_canonical()).is_some()
    }

    /// The table of sources.
    #[doc(hidden)]
    #[inline]
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    /// The table of sources, to change.
    #[doc(hidden)]
    #[inline]
    pub fn sources_mut(&mut self) -> &mut Sources {
        &mut self.sources
    }

    fn lists(&self, ip: IpAddr) -> bool {
        self.config.allowed.iter().any(|network| network.contains(ip))
    }
}
