//! OPTIONS, INFO and MESSAGE, inside and outside a call.

use sansip_endpoint::{Context, InboundId, Reply, Source};
use sansip_message::{HeaderName, Message, Method, Part, Status};

use super::{MediaAddress, Phone};
use crate::report::{Content, Report};

pub(super) const DTMF: &str = sansip_message::Dtmf::MEDIA_TYPE;
pub(super) const BARE_DTMF: &str = sansip_message::Dtmf::BARE_MEDIA_TYPE;
pub(super) const TEXT: &str = "text/plain";

/// Answers a request, which came in the call with that `number` if there is one, and reports it.
pub(super) fn take(
    media: &MediaAddress,
    (inbound, number): (InboundId, Option<u64>),
    request: Message<'static>,
    source: Source,
    cx: &mut Context<'_, Phone>,
) {
    let (status, reply, content) = match read(&request) {
        Ok(content) => {
            let sdp = (request.method() == Method::OPTIONS && accepts_sdp(&request))
                .then(|| media.description(source.local().ip(), cx.random()))
                .flatten();
            (Status::OK, sdp.map_or_else(|| Status::OK.into(), Reply::from), content)
        }
        Err(status) if status == Status::UNSUPPORTED_MEDIA_TYPE => {
            let wanted = if request.method() == Method::INFO { DTMF } else { TEXT };
            (status, Reply::new(status).header("Accept", wanted), None)
        }
        Err(status) => (status, status.into(), None),
    };
    _ = cx.respond(inbound, reply);
    cx.emit(Report::Request { number, request, source, status, content });
}

fn read(request: &Message<'_>) -> Result<Option<Content>, Status> {
    let body = request.content().filter(|body| !body.as_bytes().is_empty());
    // An INFO without a body only asks whether the call is still there.
    let Some(body) = body.filter(|_| request.method() != Method::OPTIONS) else { return Ok(None) };
    let text = |media_type| {
        let part = find(body, media_type).ok_or(Status::UNSUPPORTED_MEDIA_TYPE)?;
        Ok(String::from_utf8_lossy(part.as_bytes()).into_owned())
    };
    match request.method() {
        Method::INFO => {
            let press = text(DTMF).or_else(|_: Status| text(BARE_DTMF))?;
            dtmf(&press).map(Some).ok_or(Status::BAD_REQUEST)
        }
        _ => text(TEXT).map(|text| Some(Content::Text(text))),
    }
}

fn find<'a>(body: Part<'a>, media_type: &str) -> Option<Part<'a>> {
    let mut parts = [body].into_iter().chain(body.parts().into_iter().flatten());
    parts.find(|part| part.is_type(media_type))
}

fn dtmf(body: &str) -> Option<Content> {
    let press = sansip_message::Dtmf::parse(body.as_bytes()).ok()?;
    let milliseconds = press.duration().and_then(|held| held.as_millis().try_into().ok());
    Some(Content::Dtmf { key: press.key(), milliseconds })
}

/// §11.2: the body is of a type that Accept names, and SDP if there is no Accept.
fn accepts_sdp(options: &Message<'_>) -> bool {
    !options.has(HeaderName::ACCEPT)
        || options.values(HeaderName::ACCEPT).any(|value| {
            let value = value.to_string_lossy().to_ascii_lowercase();
            let range = value.split(';').next().unwrap_or_default();
            matches!(range.trim(), "application/sdp" | "application/*" | "*/*")
        })
}
