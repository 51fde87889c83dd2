//! The question where a call goes, and its answer.

use alloc::boxed::Box;
use alloc::collections::VecDeque;
use alloc::string::{String, ToString};
use alloc::vec::Vec;
use core::time::Duration;

use sansip_endpoint::{Credentials, Invite, Reply, Request, Source};
use sansip_message::{AddressBuf, Message, Method, UriBuf};

use crate::BridgeId;
use crate::policy::MAX_BREADTH;

/// A call that needs a [`Route`].
#[derive(Clone, Debug)]
pub struct Incoming {
    pub(crate) bridge: BridgeId,
    pub(crate) invite: Message<'static>,
    pub(crate) source: Source,
    pub(crate) replacement: Option<UriBuf>,
}

impl Incoming {
    /// The call, by which to answer.
    pub fn bridge(&self) -> BridgeId {
        self.bridge
    }

    /// The caller's INVITE.
    pub fn invite(&self) -> &Message<'static> {
        &self.invite
    }

    /// The user part of the Request-URI, or the number of a `tel:` URI, unescaped, if it is UTF-8.
    pub fn called_user(&self) -> Option<String> {
        String::from_utf8(self.invite.uri()?.unescaped_user()?.into_owned()).ok()
    }

    /// Where the INVITE came from, and who has authenticated it.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// In an attended transfer or a call pickup, the caller asks to replace a leg of another bridged
    /// call. Routing it to this URI lets it, and takes that call's other leg over. Any route but a
    /// rejection ends the other call once this one is answered.
    pub fn replacement(&self) -> Option<&UriBuf> {
        self.replacement.as_ref()
    }
}

/// Where a call goes.
///
/// A 6xx ends the search, and so does a loop's 440, 482 or 483. If every target fails, the caller gets the most telling failure: one
/// that a callee sent before a timeout, and a 4xx before a 5xx.
#[derive(Clone, Debug)]
#[must_use]
pub struct Route {
    pub(crate) stages: VecDeque<Stage>,
    pub(crate) rejection: Option<Box<Reply>>,
}

/// Targets that ring together.
#[derive(Clone, Debug)]
pub(crate) struct Stage {
    pub(crate) targets: Vec<Target>,
    pub(crate) ring_timeout: Option<Duration>,
}

impl Route {
    /// Rejects or redirects the call. A status below 300 counts as 500.
    pub fn reject(reply: impl Into<Reply>) -> Self {
        Self { stages: VecDeque::new(), rejection: Some(Box::new(reply.into())) }
    }

    /// One target.
    pub fn to(target: impl Into<Target>) -> Self {
        Self::at_once([target])
    }

    /// All at once. The first answer wins, and the rest are cancelled. None at all is a 404.
    ///
    /// Those beyond the caller's Max-Breadth, which is 60 at most, ring when the others have failed.
    pub fn at_once(targets: impl IntoIterator<Item = impl Into<Target>>) -> Self {
        let targets = targets.into_iter().map(Into::into).collect();
        Self { stages: [Stage { targets, ring_timeout: None }].into(), rejection: None }
    }

    /// One after the other, each until it fails or has rung for `ring_timeout`.
    pub fn in_turn(
        targets: impl IntoIterator<Item = impl Into<Target>>,
        ring_timeout: Duration,
    ) -> Self {
        let stage =
            |target: Target| Stage { targets: [target].into(), ring_timeout: Some(ring_timeout) };
        Self {
            stages: targets.into_iter().map(|target| stage(target.into())).collect(),
            rejection: None,
        }
    }

    /// Limits how long the targets named last may ring.
    pub fn ring_timeout(mut self, ring_timeout: Duration) -> Self {
        if let Some(last) = self.stages.back_mut() {
            last.ring_timeout = Some(ring_timeout);
        }
        self
    }

    /// Goes on with `next` if this route fails.
    pub fn then(mut self, next: Self) -> Self {
        if self.rejection.is_none() {
            self.stages.extend(next.stages);
            self.rejection = next.rejection;
        }
        self
    }
}

/// Somebody to call. A [`UriBuf`] converts into one.
#[derive(Clone, Debug)]
#[must_use]
pub struct Target(pub(crate) Box<Call>);

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub(crate) uri: UriBuf,
    pub(crate) from: Option<AddressBuf>,
    pub(crate) proxies: Vec<UriBuf>,
    pub(crate) headers: Vec<(String, Vec<u8>)>,
    pub(crate) credentials: Vec<Credentials>,
}

impl Target {
    /// A call to `uri`.
    pub fn new(uri: UriBuf) -> Self {
        let (proxies, headers, credentials) = Default::default();
        Self(Box::new(Call { uri, from: None, proxies, headers, credentials }))
    }

    /// Sets the From. By default it is the caller's name, user and domain; where the caller gave
    /// an IP address, which would show its network, the target's host takes its place.
    pub fn identity(mut self, from: AddressBuf) -> Self {
        self.0.from = Some(from);
        self
    }

    /// Adds credentials for this target's challenges.
    pub fn credentials(mut self, credentials: Credentials) -> Self {
        self.0.credentials.push(credentials);
        self
    }

    /// Adds an outbound proxy.
    pub fn proxy(mut self, proxy: UriBuf) -> Self {
        self.0.proxies.push(proxy);
        self
    }

    /// Adds a header. One that cannot be sent fails this target with a 500.
    ///
    /// It is for this target alone: like its credentials, it does not go to another host that a
    /// redirect names.
    pub fn header(mut self, name: &str, value: impl AsRef<[u8]>) -> Self {
        self.0.headers.push((name.to_string(), value.as_ref().to_vec()));
        self
    }

    /// A request outside a call. `from` is asked unless the target has its own.
    pub(crate) fn into_request(
        self,
        method: Method<'_>,
        from: impl FnOnce(&UriBuf) -> AddressBuf,
    ) -> Request {
        let Call { uri, from: own, proxies, headers, credentials } = *self.0;
        let from = own.unwrap_or_else(|| from(&uri));
        let request = Request::new(method).to(uri).identity(from).review_redirects();
        let request = proxies.into_iter().fold(request, Request::proxy);
        let request = credentials.into_iter().fold(request, Request::credentials);
        headers.iter().fold(request, |request, (name, value)| request.private_header(name, value))
    }

    /// The INVITE, and whom it is for. `from` is asked unless the target has its own.
    pub(crate) fn into_invite(self, from: impl FnOnce(&UriBuf) -> AddressBuf) -> (Invite, UriBuf) {
        let Call { uri, from: own, proxies, headers, credentials } = *self.0;
        let from = own.unwrap_or_else(|| from(&uri));
        let invite = Invite::to(uri.clone()).identity(from).review_redirects();
        let invite = proxies.into_iter().fold(invite, Invite::proxy);
        let invite = credentials.into_iter().fold(invite, Invite::credentials);
        let add =
            |invite: Invite, (name, value): (String, Vec<u8>)| match name == MAX_BREADTH.as_str() {
                true => invite.header(&name, value),
                false => invite.private_header(&name, value),
            };
        (headers.into_iter().fold(invite, add), uri)
    }
}

impl From<UriBuf> for Target {
    fn from(uri: UriBuf) -> Self {
        Self::new(uri)
    }
}
