//! Which server a URI names.

use core::net::SocketAddr;

use sansip_message::{Host, Uri};

/// Another port may be another party's, as on a shared host.
pub(crate) fn same_server(a: Uri<'_>, b: Uri<'_>) -> bool {
    same_host(a, b) && port(a) == port(b) && a.params().get("maddr") == b.params().get("maddr")
}

pub(crate) fn same_host(a: Uri<'_>, b: Uri<'_>) -> bool {
    a.host().is_some_and(|host| b.host() == Some(host))
}

/// The address of its server, if that needs no look-up.
pub(crate) fn address_of(uri: Uri<'_>) -> Option<SocketAddr> {
    match uri.host()? {
        Host::Ip(ip) if !uri.params().has("maddr") => Some((ip.to_canonical(), port(uri)).into()),
        _ => None,
    }
}

pub(super) fn port(uri: Uri<'_>) -> u16 {
    let over_tls = || uri.params().get("transport").is_some_and(|name| name.eq_ignore_case("tls"));
    uri.port().unwrap_or_else(|| if uri.is_sips() || over_tls() { 5061 } else { 5060 })
}

/// One spelling for each address, so that they can be compared.
pub(crate) fn canonical(address: SocketAddr) -> SocketAddr {
    SocketAddr::new(address.ip().to_canonical(), address.port())
}
