/// Why a peer could not be located or reached, or why its connection ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[cfg_attr(feature = "arbitrary", derive(arbitrary::Arbitrary))]
#[non_exhaustive]
pub enum Error {
    /// The name has no address in a family on which we listen.
    #[error("no such host; check the name, and that it has an address in a family we listen on")]
    NoSuchHost,
    /// The resolver reported a failure.
    #[error("the DNS look-up failed; check the resolver, or use a numeric address")]
    LookupFailed,
    /// The resolver did not answer in time.
    #[error("the DNS look-up timed out; check the resolver, or use a numeric address")]
    LookupTimedOut,
    /// The limit of [`Config::max_lookups`](crate::Config::max_lookups) is reached.
    #[error("too many look-ups are in flight; try again later, or raise max_lookups")]
    TooManyLookups,
    /// The text is neither a host name nor an IP address.
    #[error("not a host name or an IP address; give one without a scheme or a port")]
    InvalidHost,
    /// The address is unspecified, multicast or broadcast, or its port is 0.
    #[error("the address names no single peer; give a unicast address and a port other than 0")]
    InvalidAddress,
    /// The next hop is neither a `sip:` nor a `sips:` URI.
    #[error("only sip: and sips: URIs can be located; send other schemes through a proxy")]
    UnsupportedScheme,
    /// The transport is unknown, or the driver is built without it.
    #[error("unsupported transport; use one of udp, tcp, tls, ws and wss that this build includes")]
    UnsupportedTransport,
    /// The request needs TLS, and its next hop asks for UDP.
    #[error("a sips: request cannot go over UDP; remove transport=udp from the next hop")]
    InsecureTransport,
    /// We do not listen on that transport in that address family.
    #[error("no listener for that transport and address family (IPv4 or IPv6); add one")]
    NoListener,
    /// The limit of [`Config::max_local_addresses`](crate::Config::max_local_addresses) is reached.
    #[error("too many local addresses are in use; listen on fewer, or raise max_local_addresses")]
    TooManyLocalAddresses,
    /// Nothing listens at the peer's address.
    #[error("connection refused; check that the peer listens on that port and transport")]
    Refused,
    /// No route leads to the peer.
    #[error("the address is unreachable; check the network and the address we listen on")]
    Unreachable,
    /// The connection was reset.
    #[error("the connection was reset by the peer or a firewall; try again")]
    Reset,
    /// The connection was closed in good order.
    #[error("the connection was closed; try again")]
    Closed,
    /// Connecting took too long, or the peer stopped answering keep-alives.
    #[error("the connection timed out; check the address, and any firewall on the way")]
    TimedOut,
    /// The peer began a message and did not finish it in time.
    #[error("the peer did not finish a message in time; check its Content-Length")]
    IncompleteMessage,
    /// The driver's write queue overflowed.
    #[error("the peer does not read what we send; check whether it is overloaded")]
    PeerNotReading,
    /// The limit of [`Config::max_connections`](crate::Config::max_connections) is reached.
    #[error("too many connections; try again later, or raise max_connections")]
    TooManyConnections,
    /// The limit of
    /// [`Config::max_connections_per_address`](crate::Config::max_connections_per_address) is
    /// reached.
    #[error("too many connections with that address; raise max_connections_per_address")]
    TooManyConnectionsWithAddress,
    /// The peer's certificate does not name the host of the URI.
    #[error("the peer's certificate is for another name; dial the name that it is issued for")]
    CertificateWrongName,
    /// The peer's certificate leads to no trusted root.
    #[error("the peer's certificate is from an unknown issuer; add that issuer as a trusted root")]
    CertificateUnknownIssuer,
    /// The peer's certificate has expired, or is not valid yet.
    #[error("the peer's certificate has expired or is not valid yet; renew it, or set our clock")]
    CertificateExpired,
    /// TLS failed for another reason.
    #[error("TLS failed; check that the peer speaks TLS on that port and accepts our certificate")]
    Tls,
    /// The WebSocket handshake or framing failed.
    #[error("WebSocket failed; check that the peer offers the sip subprotocol on that port")]
    WebSocket,
    /// A system call failed for another reason.
    #[error("a socket call failed; check the system's limits on open files and memory")]
    System,
    /// The address is outside [`Config::allow_source`](crate::Config::allow_source).
    #[error("the address is not allowed; add its network to those that are")]
    NotAllowed,
    /// The limit of [`Config::max_rate_per_address`](crate::Config::max_rate_per_address) is
    /// reached.
    #[error("the address sends or connects too often; raise max_rate_per_address")]
    TooOften,
    /// The limit of [`Config::max_unfinished_bytes`](crate::Config::max_unfinished_bytes) is
    /// reached.
    #[error("half-received messages take too many bytes; raise max_unfinished_bytes")]
    TooManyUnfinishedBytes,
    /// We require a certificate of each client, and this one has shown none.
    #[error("the peer has shown no certificate; give it one from a root that we trust")]
    CertificateMissing,
    /// The extended key usage of a client's certificate rules out both TLS clients and SIP.
    #[error("the peer's certificate is for another purpose; it needs clientAuth or sipDomain")]
    CertificateWrongUsage,
    /// A client has refused our certificate.
    #[error(
        "the peer refuses our certificate; check its trusted roots, and the name that it dials"
    )]
    CertificateRefused,
    /// What a client has sent is not TLS.
    #[error("the peer does not speak TLS on this port; check its transport")]
    NotTls,
    /// A client has no version or cipher suite of TLS in common with us.
    #[error("the peer has no TLS version or cipher in common with us; it needs TLS 1.2 with ECDHE")]
    TlsIncompatible,
}
