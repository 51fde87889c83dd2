//! rsipstack copies each header and the body, so its message outlives the datagram.

use std::fmt::Display;

use anyhow::Result;
use bytes::Bytes;
use rsipstack::sip::headers::typed::{CSeq, Via};
use rsipstack::sip::message::{HeadersExt, SipMessage};
use rsipstack::sip::parser::parse_message;

use super::Reading;

pub(super) fn read(datagram: &Bytes, see: fn(&Reading<'_>)) -> Result<()> {
    let message = parse_message(datagram)?;
    let (method_or_status, uri_host, body): (&dyn Display, _, _) = match &message {
        SipMessage::Request(request) => (&request.method, Some(request.uri.host()), &request.body),
        SipMessage::Response(response) => (&response.status_code.code(), None, &response.body),
    };
    // `top_via_header` would also split a list at its commas, for the price of a copy.
    let via = Via::parse(message.via_header()?.value())?;
    let cseq = CSeq::parse(message.cseq_header()?.value())?;
    let (from_tag, to_tag) = (message.from_header()?.tag()?, message.to_header()?.tag()?);
    see(&Reading {
        method_or_status,
        uri_host: uri_host.map(|host| host as _),
        branch: via.branch().map(|branch| branch.value().as_bytes()),
        via_host: &via.sent_by().host,
        via_port: via.sent_by().port.map(|port| port.0),
        from_tag: from_tag.as_ref().map(|tag| tag.as_bytes()),
        to_tag: to_tag.as_ref().map(|tag| tag.as_bytes()),
        call_id: message.call_id_header()?.value().as_bytes(),
        cseq: cseq.seq,
        cseq_method: &cseq.method,
        body_length: body.len(),
    });
    Ok(())
}
