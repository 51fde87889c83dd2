//! Forming a request from a URI: RFC 3261 §19.1.5.

use sansip_message::header::{AlertInfo, CallInfo, Expires, InReplyTo, Priority, ReplyTo};
use sansip_message::{Header, HeaderName, Headers, Method, UriBuf};

use crate::api::builder::Extras;
use crate::{Config, Error};

/// Beside those that the endpoint writes, a URI may not set the headers that would misstate where
/// we are, what we can do or who we are, nor describe a body that is not its own.
const IGNORED: [&str; 19] = [
    "Accept",
    "Accept-Encoding",
    "Accept-Language",
    "Allow",
    "Authorization",
    "body",
    "Contact",
    "Content-Disposition",
    "Content-Encoding",
    "Content-Language",
    "Date",
    "Max-Forwards",
    "MIME-Version",
    "Organization",
    "P-Asserted-Identity",
    "Proxy-Authorization",
    "Supported",
    "Timestamp",
    "User-Agent",
];

/// Moves the URI's headers into `headers`, and gives the Request-URI.
pub(crate) fn apply_uri(
    config: &Config,
    uri: UriBuf,
    method: Method<'_>,
    headers: &mut Headers,
) -> Result<UriBuf, Error> {
    match uri.as_uri().params().get("method") {
        Some(asked) if asked != method.as_str() => return Err(Error::UnsuitableUri),
        None if !uri.as_bytes().contains(&b'?') => return Ok(uri),
        _ => {}
    }
    let mut asked = Headers::new();
    for (name, value) in uri.as_uri().headers() {
        let name = HeaderName::new(str::from_utf8(&name).map_err(|_| Error::UnsuitableUri)?)?;
        let ignored = IGNORED.iter().any(|&ignored| HeaderName::new(ignored) == Ok(name));
        if !ignored && Extras::reserved(name).is_none() {
            if name.known().is_some() && !name.is_list() && asked.has(name) {
                return Err(Error::UnsuitableUri);
            }
            asked.push(name, value)?;
            // §8.1.3.4: a list gains a value, and any other header is overwritten.
            if !name.is_list() {
                headers.remove(name);
            }
        }
    }
    let required = [HeaderName::REQUIRE, HeaderName::PROXY_REQUIRE];
    if !required.iter().flat_map(|&name| asked.values(name)).all(|option| config.supports(option)) {
        return Err(Error::UnsuitableUri);
    }
    check::<AlertInfo<'_>>(&asked)?;
    check::<CallInfo<'_>>(&asked)?;
    check::<Expires>(&asked)?;
    check::<InReplyTo<'_>>(&asked)?;
    check::<Priority<'_>>(&asked)?;
    check::<ReplyTo<'_>>(&asked)?;
    headers.append(&asked);
    Ok(uri.as_uri().to_request_uri())
}

/// A URI from which no valid request follows is itself invalid.
fn check<'a, H: Header<'a>>(asked: &'a Headers) -> Result<(), Error> {
    Ok(asked.all::<H>().try_for_each(|value| value.map(drop))?)
}
