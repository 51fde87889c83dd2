//! A Replaces value (RFC 3891) that names a dialog of ours to us, and tells others nothing of it.
//!
//! Its Call-ID is a keyed hash of the fork. Its tags are the fork's two numbers, masked by a
//! keyed hash of that Call-ID. So it needs no state, and cannot be made up.

use alloc::format;

use sansip_message::header::Replaces;
use sansip_message::{Header, HeaderName, Uri, UriBuf};

use super::Calls;
use crate::ua::random::{Random, unhex};
use crate::{CallId, ForkId};

const MOST_HEADERS: usize = 16;

fn is_replaces(name: &[u8]) -> bool {
    str::from_utf8(name).is_ok_and(|name| HeaderName::new(name) == Ok(HeaderName::REPLACES))
}

fn seal(random: &Random, fork: ForkId) -> u64 {
    random.derive("alias", &fork.to_bits().to_le_bytes())
}

fn masks(random: &Random, seal: u64) -> [u64; 2] {
    ["to-tag", "from-tag"].map(|tag| random.derive(tag, &seal.to_le_bytes()))
}

/// The fork that `replaces` is an alias of, if it is one.
pub(super) fn resolve(random: &Random, replaces: &Replaces<'_>) -> Option<ForkId> {
    let sealed = unhex(replaces.call_id().as_bytes())?;
    let [call, number] = masks(random, sealed);
    let fork = ForkId {
        call: CallId(unhex(replaces.to_tag().as_bytes())? ^ call),
        number: (unhex(replaces.from_tag().as_bytes())? ^ number).try_into().ok()?,
    };
    (seal(random, fork) == sealed).then_some(fork)
}

impl Calls {
    /// The dialog of ours that the Replaces header of `target` names, and whether only if it is early.
    pub(super) fn named_in(&self, target: Uri<'_>) -> Option<(ForkId, bool)> {
        let (_, value) = target.headers().find(|(name, _)| is_replaces(name))?;
        let replaces = Replaces::parse(&value).ok()?;
        Some((self.dialog_named(&replaces)?, replaces.is_early_only()))
    }

    pub(crate) fn conceal(&self, random: &Random, target: &UriBuf) -> Option<UriBuf> {
        let (fork, is_early_only) = self.named_in(target.as_uri())?;
        let sealed = seal(random, fork);
        let [call, number] = masks(random, sealed);
        let (to, from) = (fork.call.0 ^ call, u64::from(fork.number) ^ number);
        let early = if is_early_only { ";early-only" } else { "" };
        let alias = format!("{sealed:016x};to-tag={to:016x};from-tag={from:016x}{early}");
        // Each header that is added copies the URI, so their number is bounded.
        let others = target.as_uri().headers().filter(|(name, _)| !is_replaces(name));
        let concealed = target.as_uri().to_request_uri().with_header("Replaces", &alias);
        Some(others.take(MOST_HEADERS).fold(concealed, |uri, (name, value)| {
            match (str::from_utf8(&name), str::from_utf8(&value)) {
                (Ok(name), Ok(value)) => uri.with_header(name, value),
                _ => uri,
            }
        }))
    }
}
