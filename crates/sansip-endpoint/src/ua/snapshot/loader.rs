//! What every part needs to restore itself.

use alloc::collections::{BTreeMap, BTreeSet};
use alloc::vec::Vec;
use core::mem::take;
use core::net::SocketAddr;
use core::time::Duration;

use sansip_dialog::Dialog;
use sansip_message::{Body, HeaderName, Headers, Limits, Message, Status, Uri, UriBuf};
use sansip_time::Instant;
use sansip_time::snapshot::Moment;
use sansip_transaction::{ClientId, ServerId};
use sansip_transport::Flow;

use super::SnapshotError::{self, Exists, Invalid, Unreachable};
use super::{v1, v2};
use crate::api::builder::Extras;
use crate::ua::UaCore;
use crate::ua::auth::Keyring;
use crate::ua::uac::{ClientUser, Outgoing, Owner};
use crate::ua::uas::{Inbound, ServerUser};
use crate::{Credentials, InboundId, Reply, RequestId};

/// A dialog skips this many CSeq numbers, and ten more for each second since the export. The peer
/// takes any gap (RFC 3261 §12.2.2), but refuses a number that it has seen.
const SKIPPED_AT_LEAST: u32 = 256;

pub(crate) struct Loader<'a> {
    pub(crate) ua: &'a mut UaCore,
    pub(crate) at: Moment,
    pub(crate) loaded: Loaded,
    /// None for a snapshot of version 1.
    pub(crate) scopes: Option<BTreeMap<v2::Holder, v2::Scope>>,
    pub(crate) callers: BTreeMap<u64, v2::Caller>,
    pub(crate) reviewed: BTreeSet<u64>,
    pub(crate) public_addresses: BTreeMap<u64, Option<SocketAddr>>,
    pub(crate) remote_descriptions: BTreeMap<(u64, u16), v2::RemoteDescription>,
    pub(crate) digests: BTreeMap<(u64, u16), [u32; 2]>,
    pub(crate) negotiators: BTreeMap<(u64, u16), v2::Negotiator>,
    pub(crate) first_offers: BTreeMap<u64, v1::Bytes>,
    credentials: &'a [Credentials],
    skip: u32,
    handles: BTreeSet<u64>,
    /// Transactions go straight into their tables, since all else refers to them.
    transactions: (Vec<ClientId>, Vec<ServerId>),
}

/// What is ready to go into the endpoint.
#[derive(Default)]
pub(crate) struct Loaded {
    pub(crate) requests: Vec<(RequestId, Outgoing)>,
    pub(crate) inbound: Vec<(InboundId, Inbound)>,
    pub(crate) standalones: Vec<(RequestId, (Dialog, Keyring))>,
}

type Result<T> = core::result::Result<T, SnapshotError>;

impl<'a> Loader<'a> {
    /// `load_owners` restores the registrations and the calls, once the rest is there.
    pub(crate) fn load<T>(
        ua: &'a mut UaCore,
        (mut content, additions): (v1::Snapshot, Option<v2::Additions>),
        credentials: &'a [Credentials],
        elapsed: Duration,
        load_owners: impl FnOnce(&mut Self, Vec<v1::Account>, Vec<v1::Call>) -> Result<T>,
    ) -> Result<(Loaded, T)> {
        let tenths = u32::try_from(elapsed.as_millis() / 100).unwrap_or(u32::MAX);
        let has_additions = additions.is_some();
        let additions = additions.unwrap_or_default();
        let mut loader = Self {
            scopes: has_additions.then(|| additions.scopes.into_iter().collect()),
            callers: additions.callers.into_iter().collect(),
            reviewed: additions.reviewed.into_iter().collect(),
            public_addresses: additions.public_addresses.into_iter().collect(),
            remote_descriptions: additions.remote_descriptions.into_iter().collect(),
            digests: additions.digests.into_iter().collect(),
            negotiators: additions.negotiators.into_iter().collect(),
            first_offers: additions.first_offers.into_iter().collect(),
            at: Moment::new(ua.stack.now, elapsed),
            ua,
            loaded: Loaded::default(),
            credentials,
            // A day's worth at most, or a wrong clock could use the numbers up.
            skip: SKIPPED_AT_LEAST + tenths.min(864_000),
            handles: BTreeSet::new(),
            transactions: Default::default(),
        };
        let (accounts, calls) = (take(&mut content.accounts), take(&mut content.calls));
        let result =
            loader.load_parts(content).and_then(|()| load_owners(&mut loader, accounts, calls));
        if result.is_err() {
            let ((clients, servers), stack) = (loader.transactions, &mut loader.ua.stack);
            clients.into_iter().for_each(|id| drop(stack.clients.remove(id)));
            servers.into_iter().for_each(|id| stack.remove_server(id));
        }
        result.map(|owners| (loader.loaded, owners))
    }

    fn load_parts(&mut self, content: v1::Snapshot) -> Result<()> {
        let now = self.ua.stack.now;
        for (saved, flow, user) in content.clients {
            let (path, user) = (self.flow(&flow)?, ClientUser::restore(self, user)?);
            self.transactions
                .0
                .push(self.ua.stack.clients.restore(now, saved, self.at, path, user));
        }
        for (saved, flow, user) in content.servers {
            let (path, user) = (self.flow(&flow)?, ServerUser::restore(&user));
            self.transactions
                .1
                .push(self.ua.stack.servers.restore(now, saved, self.at, path, user));
        }
        for (request, dialog, keyring) in content.standalones {
            let (id, dialog) = (self.request(request, Owner::Standalone)?, self.dialog(&dialog)?);
            let mut keyring = self.keyring(v2::Holder::Request(id.0), keyring)?;
            self.convert_scope(&mut keyring, dialog.target(), None, false);
            self.loaded.standalones.push((id, (dialog, keyring)));
        }
        for (wait, inbound) in content.inbound {
            self.inbound(inbound, wait.into())?;
        }
        Ok(())
    }

    /// Takes the handle of a request, ours or received, which nothing else may have.
    pub(crate) fn claim(&mut self, id: u64) -> Result<u64> {
        let known =
            self.ua.uac.get(RequestId(id)).is_some() || self.ua.uas.get(InboundId(id)).is_some();
        if !known && self.handles.insert(id) { Ok(id) } else { Err(Exists) }
    }

    /// The credentials with that user and realm, among those given and those configured.
    pub(crate) fn credentials(
        &self,
        (user, realm): &(alloc::string::String, Option<alloc::string::String>),
    ) -> Option<Credentials> {
        let mut all = self.credentials.iter().chain(&self.ua.stack.config.credentials);
        all.find(|own| own.user == *user && own.realm == *realm).cloned()
    }

    pub(crate) fn time(&self, offset: Option<v1::Offset>) -> Option<Instant> {
        offset.map(|offset| self.at.restore(offset))
    }

    pub(crate) fn flow(&mut self, flow: &v1::Flow) -> Result<Flow> {
        let transport = flow.transport.parse().map_err(|_| Invalid("transport"))?;
        let transports = &mut self.ua.stack.wire.transports;
        transports
            .revive(transport, flow.local, flow.remote, flow.reconnect_port)
            .map_err(Unreachable)
    }

    /// A flow that was kept open, if it can still be. A connection cannot.
    pub(crate) fn kept_flow(&mut self, flow: Option<&v1::Flow>) -> Result<Option<Flow>> {
        let flow = flow.map(|flow| self.flow(flow)).transpose()?;
        Ok(flow.filter(|flow| !flow.transport().is_reliable()))
    }

    pub(crate) fn dialog(&self, dialog: &v1::Dialog) -> Result<Dialog> {
        dialog.restore(self.skip).ok_or(Invalid("dialog"))
    }

    pub(crate) fn message(bytes: &[u8]) -> Result<Message<'static>> {
        Message::parse_with(bytes, &Limits::MAX)
            .map(Message::into_owned)
            .map_err(|_| Invalid("message"))
    }

    pub(crate) fn uri(bytes: &[u8]) -> Result<UriBuf> {
        Uri::parse(bytes).map(|uri| uri.to_buf()).map_err(|_| Invalid("URI"))
    }

    pub(crate) fn status(code: u16) -> Result<Status> {
        Status::new(code).ok_or(Invalid("status"))
    }

    pub(crate) fn headers(saved: &v1::Headers) -> Result<Headers> {
        saved.iter().try_fold(Headers::new(), |mut headers, (name, value)| {
            headers.field(HeaderName::new(name).map_err(|_| Invalid("header"))?, |field| {
                _ = field.text(value)
            });
            Ok(headers)
        })
    }

    pub(crate) fn extras(saved: v1::Extras) -> Result<Extras> {
        let mut extras = Extras::default();
        extras.headers = Self::headers(&saved.headers)?;
        if let Some((content_type, headers, bytes)) = saved.body {
            let body = Body::new(&content_type, bytes).ok().and_then(|body| {
                headers.iter().try_fold(body, |body, (name, value)| {
                    body.with_header(HeaderName::new(name).ok()?, str::from_utf8(value).ok()?).ok()
                })
            });
            extras.body = Some(body.ok_or(Invalid("body"))?);
        }
        Ok(extras)
    }

    pub(crate) fn reply(saved: v1::Reply) -> Result<Reply> {
        let v1::Reply { status, phrase, extras, reliable } = saved;
        Ok(Reply {
            phrase,
            extras: Self::extras(extras)?,
            reliable,
            ..Reply::new(Self::status(status)?)
        })
    }
}
