//! sansip borrows from the datagram.

use anyhow::Result;
use bytes::Bytes;
use sansip_message::Message;

use super::Reading;

pub(super) fn read(datagram: &Bytes, see: fn(&Reading<'_>)) -> Result<()> {
    let message = Message::parse(datagram)?;
    let (method, status) = (message.method(), message.status().map(|status| status.code()));
    let uri_host = message.uri().and_then(|uri| uri.host());
    let (via, cseq) = (message.via(), message.cseq());
    see(&Reading {
        method_or_status: status.as_ref().map_or(&method, |status| status),
        uri_host: uri_host.as_ref().map(|host| host as _),
        branch: via.branch().map(|branch| branch.as_bytes()),
        via_host: &via.host(),
        via_port: via.port(),
        from_tag: message.from_tag().map(|tag| tag.as_bytes()),
        to_tag: message.to_tag().map(|tag| tag.as_bytes()),
        call_id: message.call_id().as_bytes(),
        cseq: cseq.number,
        cseq_method: &cseq.method,
        body_length: message.body().len(),
    });
    Ok(())
}
