//! Readers of single values. Each error says what is expected.

use std::net::SocketAddr;
use std::time::Duration;

use sansip_endpoint::{Config, Endpoint, Error, Instant, Outbox, Request};
use sansip_message::{AddressBuf, Method, Status, Uri, UriBuf};

use crate::role::ExtraHeader;

/// Nothing that we wait for takes longer, and no sum of such times overflows.
const LONGEST: Duration = Duration::from_secs(u32::MAX as u64);

pub(crate) fn duration(text: &str) -> Result<Duration, String> {
    match humantime::parse_duration(text) {
        Ok(duration) if duration <= LONGEST => Ok(duration),
        Ok(_) => Err("that is too long".into()),
        Err(_) => Err("expected a duration with its unit, such as 500ms, 2s or 1h".into()),
    }
}

pub(crate) fn positive_duration(text: &str) -> Result<Duration, String> {
    let duration = Some(duration(text)?).filter(|&duration| duration >= Duration::from_millis(1));
    duration.ok_or("expected 1ms or more".into())
}

/// A time that SIP counts in seconds, where people are used to a bare number.
pub(crate) fn seconds(text: &str) -> Result<Duration, String> {
    let time = match text.parse::<u32>() {
        Ok(seconds) => Duration::from_secs(seconds.into()),
        Err(_) => duration(text)?,
    };
    Some(time).filter(|time| time.subsec_nanos() == 0).ok_or("expected whole seconds".into())
}

pub(crate) fn expiry(text: &str) -> Result<Duration, String> {
    Some(seconds(text)?).filter(|time| !time.is_zero()).ok_or("expected 1s or more".into())
}

pub(crate) fn rate(text: &str) -> Result<f64, String> {
    let rate = text.parse().ok().filter(|rate: &f64| rate.is_finite() && *rate > 0.0);
    rate.ok_or("expected a number above 0, such as 100 or 0.5".into())
}

pub(crate) fn failure_status(text: &str) -> Result<Status, String> {
    let status = text.parse().ok().and_then(Status::new).filter(|status| status.is_failure());
    status.ok_or("expected a status from 300 to 699, such as 486".into())
}

/// Whether the text begins with a scheme that we can send a request to.
pub(crate) fn has_scheme(text: &str) -> bool {
    let scheme = text.split_once(':').unwrap_or_default().0;
    ["sip", "sips", "tel", "urn"].iter().any(|known| known.eq_ignore_ascii_case(scheme))
}

/// A URI, which may lack its `sip:` and may stand in angle brackets.
pub(crate) fn uri(text: &str) -> Result<UriBuf, String> {
    let text = text.trim();
    let text = text.strip_prefix('<').and_then(|text| text.strip_suffix('>')).unwrap_or(text);
    // The slashes of `sip://bob@host` would pass for the start of the user.
    if text.split_once(':').is_some_and(|(_, rest)| rest.starts_with("//")) {
        return Err("a SIP URI has no //; write it like sip:bob@host".into());
    }
    let parsed = if has_scheme(text) { text.parse() } else { format!("sip:{text}").parse() };
    let uri: UriBuf = parsed.map_err(|cause| format!("{cause}; write it like sip:bob@host"))?;
    refuse_password(uri.as_uri())?;
    Ok(uri)
}

pub(crate) fn sip_uri(text: &str) -> Result<UriBuf, String> {
    let uri = Some(uri(text)?).filter(|uri| uri.as_uri().host().is_some());
    uri.ok_or("expected a sip: or sips: URI".into())
}

/// A URI, or a name with a URI in angle brackets.
pub(crate) fn address(text: &str) -> Result<AddressBuf, String> {
    if !text.contains('<') {
        return uri(text).map(AddressBuf::new);
    }
    let address: AddressBuf =
        text.parse().map_err(|cause| format!("{cause}; write it like Bob <sip:bob@host>"))?;
    refuse_password(address.as_address().uri())?;
    Ok(address)
}

fn refuse_password(uri: Uri<'_>) -> Result<(), String> {
    match uri.password() {
        Some(_) => Err("a password in a URI is sent as plain text; use --password".into()),
        None => Ok(()),
    }
}

pub(crate) fn header(text: &str) -> Result<ExtraHeader, String> {
    let (name, value) = text.split_once(':').ok_or("expected 'Name: value'")?;
    let (name, value) = (name.trim(), value.trim());
    // The endpoint is the judge of headers, and it looks at them before it misses the target.
    let request = Request::new(Method::OPTIONS).header(name, value);
    let mut endpoint = Endpoint::new(Config::default(), [0; 32]);
    match endpoint.at(Instant::ZERO, &mut Outbox::new()).send(request) {
        Err(error @ (Error::ReservedHeader(_) | Error::Invalid(_))) => Err(error.to_string()),
        _ => Ok((name.into(), value.into())),
    }
}

/// An IP address, with `port` unless it has its own.
pub(crate) fn socket_address(text: &str, port: u16) -> Result<SocketAddr, String> {
    let bare = text.strip_prefix('[').and_then(|text| text.strip_suffix(']'));
    // Without brackets, the last group of an IPv6 address may have been meant as the port.
    let ip = bare.or((!text.contains(':')).then_some(text)).and_then(|ip| ip.parse().ok());
    let address = text.parse().ok().or(ip.map(|ip| SocketAddr::new(ip, port)));
    address.ok_or("expected IP:PORT, such as 127.0.0.1:5060 or [::1]:5060".into())
}
