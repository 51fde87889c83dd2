//! Writing a response: RFC 3261 §8.2.6.

use alloc::format;

use sansip_dialog::usages::DialogHeaders;
use sansip_message::header::Warning;
use sansip_message::{HeaderName, Message, Method, ParseError, Status, Text, Via, Writer};
use sansip_transport::Flow;

use super::Received;
use crate::ua::stack::Stack;
use crate::{DropReason, Refusal, Reply};

/// So many Via values get a line each. The rest share one, so that a short list of many values
/// cannot draw a response of several times its size.
const VIA_LINES: usize = 12;

/// The response to a malformed request is at most this much larger than the request.
const MOST_GROWTH: usize = 384;

impl Received<'_> {
    pub(super) fn write_response(
        &self,
        stack: &mut Stack,
        reply: &Reply,
        dialog: Option<&DialogHeaders<'_>>,
    ) {
        let (request, status, own) = (&self.message, reply.status, &reply.extras.headers);
        // §17.2.1: a 100 gets no tag.
        let tag = (request.to_tag().is_none() && status != Status::TRYING)
            .then(|| self.tag.unwrap_or_else(|| self.stateless_tag(stack)));
        let Stack { now, config, capabilities, wire, scratch, accounts, .. } = stack;

        let mut response = Writer::response(scratch.blank(), status, reply.phrase.as_deref());
        response.field(HeaderName::VIA, |via| {
            wire.transports.write_reply_via(self.flow, request.via(), via)
        });
        if may_have_several_vias(request) {
            copy_vias(&mut response, request.values(HeaderName::VIA).skip(1));
        }
        if dialog.is_some() {
            response.copy(request, HeaderName::RECORD_ROUTE);
        }
        response.raw(HeaderName::FROM, request.from().as_bytes());
        response.field(HeaderName::TO, |to| {
            to.text(request.to().as_bytes());
            if let Some(tag) = tag {
                to.text(";tag=").hex(tag);
            }
        });
        response.raw(HeaderName::CALL_ID, request.call_id());
        response.raw(HeaderName::CSEQ, request.header(HeaderName::CSEQ).unwrap_or_default());

        if let Some(DialogHeaders { dialog, contact, timer, rseq }) = dialog {
            if !own.has(HeaderName::CONTACT) {
                response.field(HeaderName::CONTACT, |value| match contact {
                    Some(contact) => _ = value.text(contact),
                    None => {
                        let (user, sips) = (dialog.local_user(), dialog.wants_sips_contact());
                        accounts.write_contact(wire, (self.flow, None), (user, sips), value);
                    }
                });
            }
            if let Some(timer) = timer {
                timer.write(&mut response);
            }
            if let Some(rseq) = rseq {
                response.raw(HeaderName::REQUIRE, "100rel");
                response.field(HeaderName::RSEQ, |value| _ = value.number((*rseq).into()));
            }
        }

        match (request.method(), status.code()) {
            // §8.2.6.1: the Timestamp comes back, with how long we have kept it.
            (_, 100) => {
                if let Some(sent) = request.header(HeaderName::TIMESTAMP).map(first_word) {
                    let delay = *now - self.at;
                    let delay = format!(" {}.{:03}", delay.as_secs(), delay.subsec_millis());
                    response.field(HeaderName::TIMESTAMP, |value| _ = value.text(sent).text(delay));
                }
            }
            // §13.3.1.4, RFC 3311 §4: the peer learns what it may use, in an early dialog too.
            (Method::INVITE, 101..=299) | (Method::OPTIONS, 200..=299) => {
                capabilities.write_allow(&mut response, own);
                if status.is_final() {
                    response.append(capabilities.supported(true));
                }
                // §11.2.
                if request.method() == Method::OPTIONS {
                    capabilities.write_accept(&mut response, own);
                }
            }
            // §8.2.1, §8.2.3. Allow-Events goes with Allow, and tells a 489 what we would take.
            (_, 405 | 489 | 501) => capabilities.write_allow(&mut response, own),
            (_, 415) => capabilities.write_accept(&mut response, own),
            // §13.3.1.3.
            (_, 488 | 606) if !own.has(HeaderName::WARNING) => {
                response.typed_header(&Warning::new(399, "sansip", "The offer is not acceptable"));
            }
            _ => {}
        }
        if let Some(product) = &config.user_agent
            && self.is_let_in
            && !own.has(HeaderName::SERVER)
        {
            response.raw(HeaderName::SERVER, product);
        }
        response.append(own);
        response.finish(reply.extras.body.as_ref());
    }
}

/// It is false if the top Via fills the only line, which spares a look at the list.
#[inline]
pub(crate) fn may_have_several_vias(message: &Message<'_>) -> bool {
    let mut lengths = message.lines(HeaderName::VIA).map(|line| line.as_bytes().len());
    lengths.next() != Some(message.via().as_bytes().len()) || lengths.next().is_some()
}

fn copy_vias<'a>(response: &mut Writer<'_>, mut vias: impl Iterator<Item = Text<'a>>) {
    for _ in 0..VIA_LINES {
        let Some(via) = vias.next() else { return };
        response.raw(HeaderName::VIA, via);
    }
    if let Some(first) = vias.next() {
        response.field(HeaderName::VIA, |line| {
            vias.fold(line.text(first), |line, via| line.text(",").text(via));
        });
    }
}

fn first_word(text: Text<'_>) -> &[u8] {
    text.as_bytes().split(u8::is_ascii_whitespace).next().unwrap_or_default()
}

/// Answers a request that does not parse, statelessly, if enough of it is left. Otherwise, and if
/// it is a response, it is dropped. `size` is that of the datagram, if it was one.
pub(crate) fn refuse_malformed(
    stack: &mut Stack,
    flow: Flow,
    size: Option<usize>,
    error: ParseError,
) {
    let (transports, remote) = (&mut stack.wire.transports, flow.remote());
    if !transports.allows(remote.ip()) && !transports.knows(remote.ip()) {
        return stack.dropped(DropReason::Address, remote, None);
    }
    let source = transports.sources_mut().find(stack.now, remote.ip());
    if !transports.sources_mut().within_rate(stack.now, source) {
        return stack.dropped(DropReason::Rate, remote, None);
    }
    let Some(reply) = error.salvage() else {
        return stack.dropped(DropReason::Malformed, remote, Some(error));
    };
    let (status, top): (_, Option<Via<'_>>) = (reply.status(), reply.via());
    let tag = stack.random.derive("malformed", reply.headers().as_bytes());
    let Stack { now, config, wire, scratch, .. } = stack;

    let mut response = Writer::response(scratch.blank(), status, None);
    let mut vias = reply.headers().values(HeaderName::VIA);
    if let Some(first) = vias.next() {
        // Only a Via that parses whole can be rewritten; any other goes back as it came.
        match Via::parse(first.as_bytes()) {
            Ok(via) => response
                .field(HeaderName::VIA, |value| wire.transports.write_reply_via(flow, via, value)),
            Err(_) => response.raw(HeaderName::VIA, first),
        };
    }
    copy_vias(&mut response, vias);
    for (name, value) in reply.headers().iter().filter(|(name, _)| *name != HeaderName::VIA) {
        response.field(name, |field| {
            field.text(value);
            if name == HeaderName::TO && !reply.has_to_tag() {
                field.text(";tag=").hex(tag);
            }
        });
    }
    // Its sender cannot have authenticated, and the Warning would say what we run.
    if config.authenticator.is_none() {
        response.typed_header(&Warning::new(399, "sansip", &format!("{error}")));
    }
    response.finish(None);
    if size.is_some_and(|size| scratch.len() > size + MOST_GROWTH) {
        return stack.dropped(DropReason::Malformed, remote, Some(error));
    }
    wire.send(*now, top.map_or(flow, |top| wire.transports.reply_flow(flow, top)), scratch);
    let reason =
        if status == Status::MESSAGE_TOO_LARGE { Refusal::TooLarge } else { Refusal::Malformed };
    stack.refused(reason, status, (remote, None), Some(error));
}
