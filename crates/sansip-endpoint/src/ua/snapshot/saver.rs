//! What every part needs to save itself.

use alloc::string::ToString;
use alloc::vec::Vec;
use core::time::Duration;

use sansip_message::{HeaderName, Headers};
use sansip_time::Instant;
use sansip_time::snapshot::Moment;
use sansip_transaction::{ClientId, ServerId};
use sansip_transport::Flow;

use super::{v1, v2};
use crate::Reply;
use crate::api::builder::Extras;
use crate::ua::UaCore;

/// The headers that a [`Body`](sansip_message::Body) may have beside its type.
const BODY_HEADERS: [HeaderName<'static>; 5] = [
    HeaderName::CONTENT_DISPOSITION,
    HeaderName::CONTENT_ENCODING,
    HeaderName::CONTENT_LANGUAGE,
    HeaderName::from_static("Content-ID"),
    HeaderName::from_static("Content-Transfer-Encoding"),
];

pub(crate) struct Saver<'a> {
    pub(crate) ua: &'a UaCore,
    pub(crate) at: Moment,
    pub(crate) additions: v2::Additions,
    /// The transactions that what is saved refers to, unless all are saved.
    wanted: Option<(Vec<ClientId>, Vec<ServerId>)>,
}

impl<'a> Saver<'a> {
    pub(crate) fn new(ua: &'a UaCore, now: Instant) -> Self {
        Self {
            ua,
            at: Moment::new(now.max(ua.stack.now), Duration::ZERO),
            additions: v2::Additions::default(),
            wanted: Some(Default::default()),
        }
    }

    pub(crate) fn include_all_transactions(&mut self) {
        self.wanted = None;
    }

    pub(crate) fn finish(
        mut self,
        content: v1::Snapshot,
        attachment: &[u8],
    ) -> (v1::Snapshot, v2::Additions) {
        let (stack, at) = (&self.ua.stack, self.at);
        let (clients, servers) = self
            .wanted
            .take()
            .unwrap_or_else(|| (stack.clients.ids().collect(), stack.servers.ids().collect()));
        let clients = clients.into_iter().filter_map(|id| stack.clients.save(id, at));
        let servers = servers.into_iter().filter_map(|id| stack.servers.save(id, at));
        let content = v1::Snapshot {
            attachment: attachment.to_vec(),
            clients: clients
                .map(|(saved, hop, user)| (saved, self.flow(hop), user.save(&mut self)))
                .collect(),
            servers: servers
                .map(|(saved, hop, user)| (saved, self.flow(hop), user.save()))
                .collect(),
            ..content
        };
        (content, self.additions)
    }

    /// Includes a transaction, unless it has terminated.
    pub(crate) fn client(&mut self, id: ClientId) -> Option<v1::Name> {
        if let Some((clients, _)) =
            self.wanted.as_mut().filter(|(clients, _)| !clients.contains(&id))
        {
            clients.push(id);
        }
        self.ua.stack.clients.name(id)
    }

    pub(crate) fn server(&mut self, id: ServerId) -> Option<v1::Name> {
        if let Some((_, servers)) =
            self.wanted.as_mut().filter(|(_, servers)| !servers.contains(&id))
        {
            servers.push(id);
        }
        self.ua.stack.servers.name(id)
    }

    pub(crate) fn time(&self, instant: Option<Instant>) -> Option<v1::Offset> {
        instant.map(|instant| self.at.save(instant))
    }

    pub(crate) fn flow(&self, flow: Flow) -> v1::Flow {
        v1::Flow {
            transport: flow.transport().as_str().to_string(),
            local: self.ua.stack.wire.transports.local(flow),
            remote: flow.remote(),
            reconnect_port: flow.reconnect_port(),
        }
    }

    pub(crate) fn headers(headers: &Headers) -> v1::Headers {
        headers
            .iter()
            .map(|(name, value)| (name.as_str().to_string(), value.as_bytes().to_vec()))
            .collect()
    }

    pub(crate) fn extras(extras: &Extras) -> v1::Extras {
        let body = extras.body.as_ref().map(|body| {
            let header = |name: HeaderName<'_>| {
                Some((name.as_str().to_string(), body.as_part().header(name)?.as_bytes().to_vec()))
            };
            (
                body.content_type().to_string(),
                BODY_HEADERS.into_iter().filter_map(header).collect(),
                body.as_bytes().to_vec(),
            )
        });
        v1::Extras { headers: Self::headers(&extras.headers), body }
    }

    pub(crate) fn reply(reply: &Reply) -> v1::Reply {
        let (status, phrase) = (reply.status.code(), reply.phrase.clone());
        v1::Reply { status, phrase, extras: Self::extras(&reply.extras), reliable: reply.reliable }
    }
}
