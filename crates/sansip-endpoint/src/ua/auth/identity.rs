//! The addresses that a user may assert.

use alloc::string::{String, ToString};

use sansip_message::{Address, HeaderName, Host, Message, Uri};

/// Beside From, the headers in which a request says who sends it (RFC 3325).
const ASSERTING: [HeaderName<'static>; 3] = [
    HeaderName::from_static("P-Asserted-Identity"),
    HeaderName::from_static("P-Preferred-Identity"),
    HeaderName::from_static("Remote-Party-ID"),
];

/// A user part or the start of one, at one host or at any.
#[derive(Clone, Debug)]
pub(super) struct Identity {
    user: String,
    is_prefix: bool,
    host: Option<String>,
}

impl Identity {
    pub(super) fn new(pattern: &str) -> Self {
        let mut identity = Self::exactly(pattern);
        identity.is_prefix = identity.user.ends_with('*');
        identity.user.truncate(identity.user.len() - usize::from(identity.is_prefix));
        identity
    }

    /// A user part, perhaps with an `@` and a host after it, in which a `*` is just a character.
    pub(super) fn exactly(name: &str) -> Self {
        let (user, host) =
            name.rsplit_once('@').map_or((name, None), |(user, host)| (user, Some(host)));
        Self { user: user.to_string(), is_prefix: false, host: host.map(ToString::to_string) }
    }

    pub(super) fn covers(&self, uri: Uri<'_>) -> bool {
        let user = uri.unescaped_user().unwrap_or_default();
        let is_user = user
            .strip_prefix(self.user.as_bytes())
            .is_some_and(|rest| self.is_prefix || rest.is_empty());
        let is_host = |host: &str| Host::parse(host).is_ok_and(|host| uri.host() == Some(host));
        is_user && self.host.as_deref().is_none_or(is_host)
    }
}

/// Whether every address that `request` gives for its sender is among `allowed`.
pub(super) fn asserts_only(request: &Message<'_>, allowed: &[Identity]) -> bool {
    let is_allowed = |uri| allowed.iter().any(|identity| identity.covers(uri));
    let mut others = ASSERTING.into_iter().flat_map(|name| request.values(name));
    is_allowed(request.from().uri())
        && others.all(|value| Address::parse(value.as_bytes()).is_ok_and(|it| is_allowed(it.uri())))
}
