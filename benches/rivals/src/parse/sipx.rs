//! sipx-sip shares the datagram's buffer, which it gets here without a copy.

use std::fmt::Display;

use anyhow::{Context, Result};
use bytes::Bytes;
use sipx_sip::headers::address::{From, To};
use sipx_sip::headers::misc::CSeq;
use sipx_sip::headers::via::Via;
use sipx_sip::message::Message;
use sipx_sip::name::HeaderName;
use sipx_sip::parser::{Limits, parse_datagram};

use super::Reading;

pub(super) fn read(datagram: &Bytes, see: fn(&Reading<'_>)) -> Result<()> {
    let message = parse_datagram(datagram.clone(), &Limits::datagram())?;
    let (method_or_status, uri_host): (&dyn Display, _) = match &message {
        Message::Request(request) => (&request.method, request.uri.host()),
        Message::Response(response) => (&response.status.code(), None),
    };
    let headers = message.headers();
    let via: Via = headers.typed().context("no Via")??;
    let from: From = headers.typed().context("no From")??;
    let to: To = headers.typed().context("no To")??;
    let cseq: CSeq = headers.typed().context("no CSeq")??;
    see(&Reading {
        method_or_status,
        uri_host: uri_host.map(|host| host as _),
        branch: via.branch(),
        via_host: &via.host,
        via_port: via.port,
        from_tag: from.tag(),
        to_tag: to.tag(),
        call_id: &headers.value(&HeaderName::CallId).context("no Call-ID")?,
        cseq: cseq.sequence,
        cseq_method: &cseq.method,
        body_length: message.body().len(),
    });
    Ok(())
}
