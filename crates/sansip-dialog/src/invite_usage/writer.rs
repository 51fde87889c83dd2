//! The messages of a call that has no user agent around it.

use alloc::vec::Vec;

use sansip_message::header::Warning;
use sansip_message::{Body, CSeq, HeaderName, Headers, Message, Method, Status, UriBuf, Writer};

use super::Config;
use crate::usages::{self, DialogHeaders};
use crate::{Dialog, TimerRequest};

const ALLOW: &str = "INVITE, ACK, CANCEL, BYE, PRACK, UPDATE";
const SUPPORTED: &str = "100rel, timer";

#[derive(Clone, Debug, Default)]
pub(super) struct Content {
    headers: Headers,
    body: Option<Body>,
}

#[derive(Clone, Debug)]
pub(super) struct Reply(pub(super) Status, pub(super) Content);

impl Content {
    pub(super) fn of(sdp: Option<&[u8]>) -> Self {
        Self { headers: Headers::new(), body: sdp.map(Body::sdp) }
    }
}

impl usages::Content for Content {
    fn headers(&self) -> &Headers {
        &self.headers
    }

    fn headers_mut(&mut self) -> &mut Headers {
        &mut self.headers
    }

    fn body(&self) -> Option<&Body> {
        self.body.as_ref()
    }

    fn body_mut(&mut self) -> &mut Option<Body> {
        &mut self.body
    }
}

impl From<Status> for Reply {
    fn from(status: Status) -> Self {
        Self(status, Content::default())
    }
}

impl usages::Reply for Reply {
    type Content = Content;

    fn status(&self) -> Status {
        self.0
    }

    fn content(&self) -> &Content {
        &self.1
    }

    fn content_mut(&mut self) -> &mut Content {
        &mut self.1
    }
}

/// §8.1.1, §12.2.1.1: a request, and its next hop.
pub(super) fn request(
    (config, dialog): (&Config, &Dialog),
    (cseq, branch): (CSeq<'_>, u64),
    content: &Content,
    timer: Option<TimerRequest>,
) -> Option<(Message<'static>, UriBuf)> {
    let (routing, contact, mut bytes) =
        (dialog.routing(None)?, config.contact.as_uri(), Vec::new());
    let named = contact.params().get("transport").filter(|_| !contact.is_sips());
    let usual = if contact.is_sips() { "TLS" } else { "UDP" };
    let transport = named.map_or(usual.into(), |name| name.to_string_lossy().to_ascii_uppercase());
    let host = contact.host()?;

    let mut request = Writer::request(&mut bytes, cseq.method, routing.request_uri());
    request.field(HeaderName::VIA, |via| {
        via.text("SIP/2.0/").text(&transport).text(" ").text(alloc::format!("{host}"));
        contact.port().into_iter().for_each(|port| _ = via.text(":").number(port.into()));
        via.text(";rport;branch=z9hG4bK").hex(branch);
    });
    request.raw(HeaderName::MAX_FORWARDS, "70");
    dialog.write_headers(&mut request, &routing, cseq);
    if matches!(cseq.method, Method::INVITE | Method::UPDATE) {
        introduce(&mut request, config);
    }
    timer.iter().for_each(|timer| timer.write(&mut request));
    request.append(&content.headers);
    request.finish(content.body.as_ref());
    Some((parse(&bytes)?, routing.next_hop().to_buf()))
}

/// §9.1.
pub(super) fn cancel(invite: &Message<'_>) -> Option<Message<'static>> {
    use HeaderName as H;
    let mut bytes = Vec::new();
    let mut cancel = Writer::request(&mut bytes, Method::CANCEL, invite.uri()?);
    for name in [H::VIA, H::MAX_FORWARDS, H::ROUTE, H::FROM, H::TO, H::CALL_ID] {
        cancel.copy(invite, name);
    }
    cancel.typed_header(&CSeq { method: Method::CANCEL, ..invite.cseq() });
    cancel.finish(None);
    parse(&bytes)
}

/// §8.2.6, §12.1.1.
pub(super) fn response(
    bytes: &mut Vec<u8>,
    (config, tag): (&Config, &[u8]),
    request: &Message<'_>,
    Reply(status, content): &Reply,
    dialog: Option<&DialogHeaders<'_>>,
) {
    bytes.clear();
    let mut response = Writer::response_to(bytes, request, *status, tag);
    if let Some(DialogHeaders { timer, rseq, .. }) = dialog {
        introduce(&mut response, config);
        timer.iter().for_each(|timer| timer.write(&mut response));
        if let Some(rseq) = *rseq {
            response.raw(HeaderName::REQUIRE, "100rel");
            response.field(HeaderName::RSEQ, |value| _ = value.number(rseq.into()));
        }
    }
    // §13.3.1.3, §14.2.
    if matches!(status.code(), 488 | 606) {
        response.typed_header(&Warning::new(399, "sansip", "The offer is not acceptable"));
    }
    response.append(&content.headers);
    response.finish(content.body.as_ref());
}

/// It fails only for a message that a peer's headers have made too large.
pub(super) fn parse(bytes: &[u8]) -> Option<Message<'static>> {
    Message::parse(bytes).ok().map(Message::into_owned)
}

fn introduce(message: &mut Writer<'_>, config: &Config) {
    let contact = config.contact.as_bytes();
    message.field(HeaderName::CONTACT, |value| _ = value.text("<").text(contact).text(">"));
    message.raw(HeaderName::ALLOW, ALLOW).raw(HeaderName::SUPPORTED, SUPPORTED);
}
