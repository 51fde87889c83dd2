//! What TLS and WebSocket have in common.

use sansip_transport::Error;

/// Takes what a layer carries, and the names in its peer's certificate.
pub(crate) type Up<'a> = &'a mut dyn FnMut(&[u8], &[String]) -> Result<(), Error>;

/// A protocol between the socket and SIP. What it has for the peer, it appends to `out`.
pub(crate) trait Layer: Send {
    /// Takes bytes from the peer, and gives what they carry to `up`.
    fn receive(&mut self, bytes: &[u8], out: &mut Vec<u8>, up: Up<'_>) -> Result<(), Error>;

    fn send(&mut self, bytes: &[u8], out: &mut Vec<u8>) -> Result<(), Error>;

    fn close(&mut self, out: &mut Vec<u8>);

    fn stage(&self) -> Stage;

    fn peer_names(&self) -> &[String] {
        &[]
    }

    /// Whether the peer has begun a record or a message, and not finished it.
    fn is_receiving(&self) -> bool;

    /// About how much memory the peer's unfinished input takes.
    fn buffered(&self) -> usize;
}

#[derive(Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(any(feature = "tls", feature = "websocket")), expect(dead_code))]
pub(crate) enum Stage {
    Handshake,
    Open,
    /// The peer has said goodbye.
    Closed,
}
