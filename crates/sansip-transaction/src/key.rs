//! Matching messages to transactions: RFC 3261 §17.1.3 and §17.2.3.

use core::hash::Hasher;
use core::net::IpAddr;

use sansip_message::{Host, Message, Method, Text};
use siphasher::sip128::{Hasher128, SipHasher13};

const MAGIC_COOKIE: &[u8] = b"z9hG4bK";

/// What identifies a transaction: a 128-bit digest of the fields that the RFC compares.
///
/// A finished transaction keeps these 16 bytes instead of the peer's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Key {
    pub(crate) digest: [u64; 2],
}

impl Key {
    /// The key of the client transaction that sends `method` with `branch` in its top Via.
    pub fn client(branch: &[u8], method: Method<'_>) -> Self {
        Fields::default().token(branch).key(method)
    }

    /// The key of the server transaction that `request` starts or belongs to.
    pub fn server(request: &Message<'_>) -> Self {
        let method = match request.method() {
            Method::ACK => Method::INVITE,
            method => method,
        };
        Self::server_as(request, method, request.to_tag())
    }

    /// The key that `request` would have with another method and To tag.
    pub(crate) fn server_as(
        request: &Message<'_>,
        method: Method<'_>,
        to_tag: Option<Text<'_>>,
    ) -> Self {
        let via = request.via();
        let mut fields = Fields::default();
        fields.token(via.branch().unwrap_or_default().as_bytes()).place(via.host(), via.port());
        if is_rfc_2543(request) {
            fields.token(via.transport().as_bytes()).token(to_tag.unwrap_or_default().as_bytes());
            fields.request(request);
            match request.uri().map(|uri| (uri, uri.host())) {
                Some((uri, Some(host))) => {
                    fields.token(uri.scheme().as_bytes()).place(host, uri.port());
                    fields.exact(&uri.unescaped_user().unwrap_or_default())
                }
                Some((uri, None)) => fields.exact(uri.as_bytes()),
                None => &mut fields,
            };
        }
        fields.key(method)
    }

    /// The digest, which is the same in every process and on every machine.
    pub fn to_bits(self) -> u128 {
        u128::from(self.digest[0]) << 64 | u128::from(self.digest[1])
    }

    /// §8.2.2.2: what the copies of one request share, whichever way they came.
    pub(crate) fn origin(request: &Message<'_>) -> Self {
        Fields::default().request(request).key(request.method())
    }

    pub(crate) fn half(self) -> u64 {
        self.digest[0]
    }

    pub(crate) fn is_invite(self) -> bool {
        self.digest[1] & 1 == 1
    }
}

/// Whether the branch is no promise of uniqueness. The cookie alone is none (RFC 4475 §3.2.1).
pub(crate) fn is_rfc_2543(request: &Message<'_>) -> bool {
    let branch = request.via().branch().unwrap_or_default();
    match branch.as_bytes().split_at_checked(MAGIC_COOKIE.len()) {
        Some((cookie, rest)) => !cookie.eq_ignore_ascii_case(MAGIC_COOKIE) || rest.is_empty(),
        None => true,
    }
}

/// The compared fields, each followed by its length so that no two lists read the same. They are
/// gathered first, because the hash takes one long piece much faster than many short ones.
struct Fields {
    hasher: SipHasher13,
    gathered: [u8; 128],
    length: usize,
}

/// The most that is copied in one step. A fixed size lets the copy change case in a few vectors.
const PIECE: usize = 32;

impl Default for Fields {
    /// The digest has a fixed key, so that a transaction is the same in every process. To make
    /// it collide, a peer must know the other request, which it could then simply repeat.
    /// Snapshots store it, so it must never change.
    fn default() -> Self {
        Self { hasher: SipHasher13::new(), gathered: [0; 128], length: 0 }
    }
}

impl Fields {
    #[inline(always)]
    fn push(&mut self, bytes: &[u8], fold_case: bool) -> &mut Self {
        for piece in bytes.chunks(PIECE) {
            if self.length > self.gathered.len() - PIECE {
                self.flush();
            }
            let room = &mut self.gathered[self.length..][..PIECE];
            room[..piece.len()].copy_from_slice(piece);
            if fold_case {
                room.make_ascii_lowercase();
            }
            self.length += piece.len();
        }
        self
    }

    fn flush(&mut self) {
        self.hasher.write(&self.gathered[..core::mem::take(&mut self.length)]);
    }

    fn exact(&mut self, bytes: &[u8]) -> &mut Self {
        self.push(bytes, false).push(&(bytes.len() as u16).to_le_bytes(), false)
    }

    /// §7.3.1: tokens compare without regard to case.
    fn token(&mut self, token: &[u8]) -> &mut Self {
        self.push(token, true).push(&(token.len() as u16).to_le_bytes(), false)
    }

    fn place(&mut self, host: Host<'_>, port: Option<u16>) -> &mut Self {
        match host {
            Host::Name(name) => self.token(name.as_bytes()),
            Host::Ip(IpAddr::V4(ip)) => self.exact(&ip.octets()),
            Host::Ip(IpAddr::V6(ip)) => self.exact(&ip.octets()),
        };
        self.push(&port.unwrap_or(0).to_le_bytes(), false)
    }

    fn request(&mut self, request: &Message<'_>) -> &mut Self {
        self.token(request.from_tag().unwrap_or_default().as_bytes())
            .exact(request.call_id().as_bytes())
            .push(&request.cseq().number.to_le_bytes(), false)
    }

    fn key(&mut self, method: Method<'_>) -> Key {
        self.push(method.as_str().as_bytes(), false).flush();
        let digest = self.hasher.finish128();
        Key { digest: [digest.h1, digest.h2 & !1 | u64::from(method == Method::INVITE)] }
    }
}
