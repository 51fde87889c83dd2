//! The checks of RFC 3261 §8.2.1 to §8.2.4, in their order.

use alloc::boxed::Box;
use alloc::string::String;

use sansip_message::header::Accept;
use sansip_message::{HeaderName, Headers, Message, Method, Part, Status, Text};

use super::Received;
use crate::ua::capabilities::list;
use crate::ua::stack::Stack;
use crate::{Config, Refusal, Reply};

/// A check has failed: why, and the response that says so.
pub(crate) struct Objection(pub(crate) Refusal, pub(crate) Box<Reply>);

/// The checks that come before the application's 403 or 404.
pub(crate) fn inspect_method(config: &Config, request: &Message<'_>) -> Result<(), Objection> {
    let method = request.method();
    if config.inspect && !config.all_methods().any(|allowed| allowed == method) {
        let status = match method.known() {
            Some(_) => Status::METHOD_NOT_ALLOWED,
            None => Status::NOT_IMPLEMENTED,
        };
        return object(Refusal::Method, status);
    }
    match request.uri() {
        _ if is_hang_up(request) => Ok(()),
        Some(uri) if uri.is_sip() || is_among(uri.scheme(), &config.schemes) => Ok(()),
        _ => object(Refusal::Scheme, Status::UNSUPPORTED_URI_SCHEME),
    }
}

/// The checks that come after it.
pub(crate) fn inspect_content(stack: &mut Stack, received: &Received<'_>) -> Result<(), Objection> {
    let (config, request) = (&stack.config, &received.message);
    let (method, outside) = (request.method(), request.to_tag().is_none());
    if outside && received.transaction.is_some_and(|id| stack.servers.is_merged(id, request)) {
        return object(Refusal::Merged, Status::LOOP_DETECTED);
    }
    if !config.inspect || is_hang_up(request) {
        return Ok(());
    }

    let unsupported =
        request.values(HeaderName::REQUIRE).filter(|&option| !config.supports(option));
    refuse_with(Status::BAD_EXTENSION, list(HeaderName::UNSUPPORTED, unsupported))?;

    if let Some(content) = request.content() {
        if content.header(HeaderName::CONTENT_TYPE).is_none() && !content.is_optional() {
            return malformed("A body needs a Content-Type");
        }
        let depth = config.transport.get_message_limits().multipart_depth();
        let may_locate = matches!(method, Method::INVITE | Method::UPDATE)
            || request.has(HeaderName::from_static("Geolocation"));
        if !is_understood(config, content, depth, may_locate)? {
            return object(Refusal::Content, Status::UNSUPPORTED_MEDIA_TYPE);
        }
    }

    // RFC 3891 §3.
    if config.replaces
        && request.lines(HeaderName::REPLACES).count() > usize::from(method == Method::INVITE)
    {
        return malformed("Only an INVITE may have Replaces, and only one");
    }
    if !matches!(method, Method::INVITE | Method::UPDATE) {
        return Ok(());
    }

    // §21.4.7: our 2xx would have to carry SDP. §8.2.2: a broken range may have meant it.
    if request.has(HeaderName::ACCEPT)
        && (method == Method::INVITE || request.session_description().is_some())
        && request.all::<Accept<'_>>().all(|range| range.is_ok())
        && !Accept::list_admits(request.all().flatten(), "application/sdp")
    {
        let reply =
            Reply::new(Status::NOT_ACCEPTABLE).warning(399, "Accept must admit application/sdp");
        return object(Refusal::Accept, reply);
    }

    let offered =
        || request.values(HeaderName::SUPPORTED).chain(request.values(HeaderName::REQUIRE));
    let missing = config
        .required
        .iter()
        .filter(|needed| outside && !offered().any(|option| option.eq_ignore_case(needed)));
    refuse_with(Status::EXTENSION_REQUIRED, list(HeaderName::REQUIRE, missing))?;

    // RFC 4028 §9.
    if let Some(minimum) = config.session_timers.and_then(|policy| policy.refuses(request)) {
        let mut reply = Reply::new(Status::SESSION_INTERVAL_TOO_SMALL);
        reply.extras.headers.field(HeaderName::MIN_SE, |value| _ = value.number(minimum.into()));
        return object(Refusal::Interval, reply);
    }
    Ok(())
}

/// §15.1.1: the sender of a BYE has ended the call whatever we say, so no objection can keep it up.
fn is_hang_up(request: &Message<'_>) -> bool {
    request.method() == Method::BYE && request.to_tag().is_some()
}

/// §8.2.3: whether every part that is not optional has a type, an encoding and a language that
/// we take. Of alternatives, one is enough. A location (RFC 6442) must never cost an emergency
/// call, so it is taken in a request that may have one.
fn is_understood(
    config: &Config,
    part: Part<'_>,
    depth: u8,
    may_locate: bool,
) -> Result<bool, Objection> {
    if part.is_optional() {
        return Ok(true);
    }
    let items = |name| {
        let list = part.header(name).unwrap_or_default().as_bytes().split(|&byte| byte == b',');
        list.map(|item| Text::new(item.trim_ascii())).filter(|item| !item.is_empty())
    };
    let decodable = items(HeaderName::CONTENT_ENCODING).all(|encoding| {
        encoding.eq_ignore_case("identity") || is_among(encoding, &config.encodings)
    });
    let mut languages = items(HeaderName::CONTENT_LANGUAGE).peekable();
    let readable = config.languages.is_empty()
        || languages.peek().is_none()
        || languages.any(|tag| {
            is_among(tag, &config.languages) || is_among(before(b'-', tag), &config.languages)
        });
    if !decodable || !readable {
        return Ok(false);
    }
    if !part.is_multipart() {
        let kind =
            before(b'/', part.header(HeaderName::CONTENT_TYPE).unwrap_or(Text::from("text/plain")));
        let is_accepted = config.all_media_types().any(|it| match it.strip_suffix("/*") {
            Some(accepted) => accepted == "*" || kind.eq_ignore_case(accepted),
            None => part.is_type(it),
        });
        return Ok(is_accepted || may_locate && part.is_type("application/pidf+xml"));
    }
    let (Some(depth), Ok(parts)) = (depth.checked_sub(1), part.parts()) else {
        return malformed("The multipart body is broken, or nested too deeply");
    };
    let alternatives = part.is_type("multipart/alternative");
    for part in parts {
        if is_understood(config, part, depth, may_locate)? == alternatives {
            return Ok(alternatives);
        }
    }
    Ok(!alternatives)
}

fn before(separator: u8, text: Text<'_>) -> Text<'_> {
    Text::new(
        text.as_bytes().split(|&byte| byte == separator).next().unwrap_or_default().trim_ascii(),
    )
}

fn is_among(text: Text<'_>, names: &[String]) -> bool {
    names.iter().any(|name| text.eq_ignore_case(name))
}

fn refuse_with(status: Status, options: Headers) -> Result<(), Objection> {
    if options.is_empty() {
        return Ok(());
    }
    let mut reply = Reply::new(status);
    reply.extras.headers.append(&options);
    object(Refusal::Extension, reply)
}

fn malformed<T>(why: &str) -> Result<T, Objection> {
    object(Refusal::Malformed, Reply::new(Status::BAD_REQUEST).warning(399, why))
}

fn object<T>(reason: Refusal, reply: impl Into<Reply>) -> Result<T, Objection> {
    Err(Objection(reason, Box::new(reply.into())))
}
