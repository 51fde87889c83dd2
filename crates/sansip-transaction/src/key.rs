//! Matching messages to transactions: RFC 3261 §17.1.3 and §17.2.3.

use core::hash::{BuildHasher, Hash, Hasher};

use sansip_message::{Host, Message, Method, Text};
use siphasher::sip128::SipHasher13;
use smallvec::SmallVec;

const MAGIC_COOKIE: &[u8] = b"z9hG4bK";

/// What identifies a transaction: a 128-bit digest of the fields that the RFC compares.
///
/// A finished transaction keeps these 16 bytes instead of the peer's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Key {
    digest: [u64; 2],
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

    /// §8.2.2.2: what the copies of one request share, whichever way they came.
    pub(crate) fn origin(request: &Message<'_>) -> Self {
        Fields::default().request(request).key(request.method())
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

/// The compared fields, each followed by its length so that no two lists read the same.
#[derive(Default)]
struct Fields(SmallVec<[u8; 128]>);

impl Fields {
    fn exact(&mut self, bytes: &[u8]) -> &mut Self {
        self.0.extend_from_slice(bytes);
        self.0.extend_from_slice(&(bytes.len() as u16).to_le_bytes());
        self
    }

    /// §7.3.1: tokens compare without regard to case.
    fn token(&mut self, token: &[u8]) -> &mut Self {
        let start = self.0.len();
        self.exact(token);
        self.0[start..start + token.len()].make_ascii_lowercase();
        self
    }

    fn place(&mut self, host: Host<'_>, port: Option<u16>) -> &mut Self {
        match host {
            Host::Name(name) => self.token(name.as_bytes()),
            Host::Ip(core::net::IpAddr::V4(ip)) => self.exact(&ip.octets()),
            Host::Ip(core::net::IpAddr::V6(ip)) => self.exact(&ip.octets()),
        };
        self.0.extend_from_slice(&port.unwrap_or(0).to_le_bytes());
        self
    }

    fn request(&mut self, request: &Message<'_>) -> &mut Self {
        self.token(request.from_tag().unwrap_or_default().as_bytes())
            .exact(request.call_id().as_bytes())
            .exact(&request.cseq().number.to_le_bytes())
    }

    /// The digest has a fixed key, so that a transaction is the same in every process. To make
    /// it collide, a peer must know the other request, which it could then simply repeat.
    fn key(&mut self, method: Method<'_>) -> Key {
        self.exact(method.as_str().as_bytes());
        let digest = SipHasher13::new().hash(&self.0);
        Key { digest: [digest.h1, digest.h2 & !1 | u64::from(method == Method::INVITE)] }
    }
}

impl Hash for Key {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.digest[0]);
    }
}

/// Spreads digests over a table's buckets by a secret, so that no peer can crowd one of them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    state: u64,
    multiplier: u64,
}

impl Spread {
    pub(crate) fn new(secret: [u8; 16]) -> Self {
        let secret = SipHasher13::new_with_key(&secret).hash(&[]);
        Self { state: secret.h1, multiplier: secret.h2 | 1 }
    }
}

impl BuildHasher for Spread {
    type Hasher = Self;

    fn build_hasher(&self) -> Self {
        *self
    }
}

impl Hasher for Spread {
    fn write_u64(&mut self, digest: u64) {
        let product = u128::from(self.state ^ digest) * u128::from(self.multiplier);
        self.state = (product >> 64) as u64 ^ product as u64;
    }

    fn write(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.write_u64(byte.into()));
    }

    fn finish(&self) -> u64 {
        self.state
    }
}
