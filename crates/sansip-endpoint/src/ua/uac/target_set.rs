//! The targets that redirects have named: RFC 3261 §8.1.3.4.

use alloc::vec::Vec;

use sansip_message::{Address, HeaderName, Headers, Message, Method, Uri, UriBuf};

use super::apply_uri;
use crate::ua::auth::same_server;
use crate::{Config, RetryReason};

#[derive(Clone, Debug)]
pub(super) struct TargetSet {
    pub(super) original: UriBuf,
    /// The request's own headers, before any target's were applied.
    pub(super) headers: Headers,
    /// Every URI that was ever added, so that none is added twice.
    pub(super) targets: Vec<Target>,
    pub(super) current: Option<UriBuf>,
}

#[derive(Clone, Debug)]
pub(super) struct Target {
    pub(super) uri: UriBuf,
    pub(super) q: u16,
    pub(super) repaired: bool,
    pub(super) foreign: bool,
    pub(super) tried: bool,
}

/// The next attempt.
pub(super) struct Next {
    pub(super) headers: Headers,
    pub(super) reason: RetryReason,
    /// Whether a redirect named its host.
    pub(super) foreign: bool,
}

impl TargetSet {
    pub(super) fn new(original: Uri<'_>, headers: &Headers) -> Self {
        Self {
            original: original.to_buf(),
            headers: headers.clone(),
            targets: Vec::new(),
            current: None,
        }
    }

    pub(super) fn current(&self) -> Option<Uri<'_>> {
        self.current.as_ref().map(UriBuf::as_uri)
    }

    /// Adds the Contacts of a 3xx, the best first, until the set holds `limit`. Gives how many
    /// were left over.
    pub(super) fn extend(&mut self, redirect: &Message<'_>, limit: usize) -> usize {
        let values = redirect.values(HeaderName::CONTACT);
        let mut contacts: Vec<_> =
            values.filter_map(|value| Address::parse(value.as_bytes()).ok()).collect();
        contacts.sort_by_cached_key(|contact| core::cmp::Reverse(q_of(contact)));
        let mut usable =
            contacts.iter().filter(|contact| contact.uri().is_sip() || contact.uri().is_tel());
        while self.targets.len() < limit
            && let Some(contact) = usable.next()
        {
            let (uri, q) = (contact.uri().to_buf(), q_of(contact));
            let foreign = !same_server(uri.as_uri(), self.original.as_uri());
            self.insert(Target { uri, q, repaired: false, foreign, tried: false });
        }
        usable.count()
    }

    /// §8.1.3.5: the current target, as a SIP URI, goes before all others.
    pub(super) fn insert_repaired(&mut self, uri: UriBuf) {
        let current = self.current().filter(|current| current.is_sip());
        let foreign = current.is_some_and(|current| !same_server(current, self.original.as_uri()));
        self.insert(Target { uri, q: u16::MAX, repaired: true, foreign, tried: false });
    }

    /// Moves on to the best target that is left and from which a request can be formed.
    pub(super) fn advance(&mut self, config: &Config, method: Method<'_>) -> Option<Next> {
        loop {
            let untried = self.targets.iter_mut().filter(|target| !target.tried);
            let target = untried.min_by_key(|target| core::cmp::Reverse(target.q))?;
            target.tried = true;
            let mut headers = self.headers.clone();
            let Ok(uri) = apply_uri(config, target.uri.clone(), method, &mut headers) else {
                continue;
            };
            let was_secure = self.original.as_uri().is_sips()
                || self.current.as_ref().is_some_and(|current| current.as_uri().is_sips());
            let reason = match target.repaired {
                _ if was_secure && !uri.as_uri().is_sips() => RetryReason::SteppedDown,
                true => RetryReason::Repaired,
                false => RetryReason::Redirected,
            };
            self.current = Some(uri);
            return Some(Next { headers, reason, foreign: target.foreign });
        }
    }

    fn insert(&mut self, target: Target) {
        let same = |known: &UriBuf| known.as_uri().equivalent(target.uri.as_uri());
        if !same(&self.original) && !self.targets.iter().any(|known| same(&known.uri)) {
            self.targets.push(target);
        }
    }
}

fn q_of(contact: &Address<'_>) -> u16 {
    contact.q().unwrap_or(1000)
}
