//! URIs as people type them.

use alloc::vec::Vec;
use core::str::FromStr;

use super::{Scheme, Uri, UriBuf, header_pairs, scan_scheme};
use crate::escape::{self, complete_escapes};
use crate::grammar::{self, Class, between, from, split};
use crate::params::Style;
use crate::{Cause, Host, Params, host};

/// Reads a URI as a person types it: escapes stay, and characters that the grammar forbids, such as
/// `#`, are escaped.
impl FromStr for UriBuf {
    type Err = Cause;

    fn from_str(text: &str) -> Result<Self, Cause> {
        let text = text.trim().as_bytes();
        grammar::check_length(text)?;
        if text.iter().any(u8::is_ascii_control) {
            return Err(Cause::ControlCharacter);
        }
        let (scheme, start) = scan_scheme(text)?;
        let (mut out, rest) = (between(text, 0, start).to_vec(), from(text, start));
        match scheme {
            Scheme::Sip | Scheme::Sips => write_sip(&mut out, rest)?,
            Scheme::Tel | Scheme::Other => {
                complete_escapes(&mut out, rest, escape::in_absolute_uri)
            }
        }
        Uri::parse(&out).map(UriBuf::from)
    }
}

fn write_sip(out: &mut Vec<u8>, mut text: &[u8]) -> Result<(), Cause> {
    if let (userinfo, Some(rest)) = split(text, b'@') {
        let (user, password) = split(userinfo, b':');
        complete_escapes(out, user, escape::in_user);
        if let Some(password) = password {
            out.push(b':');
            complete_escapes(out, password, escape::in_password);
        }
        out.push(b'@');
        text = rest;
    }
    let (text, query) = split(text, b'?');
    let (hostport, params) = split(text, b';');
    check_hostport(hostport)?;
    out.extend_from_slice(hostport);
    write_params(out, params.unwrap_or_default())?;
    for (index, (name, value)) in header_pairs(query.unwrap_or_default()).enumerate() {
        out.push(if index == 0 { b'?' } else { b'&' });
        write_pair(out, name, Some(value), escape::in_header)?;
    }
    Ok(())
}

fn check_hostport(hostport: &[u8]) -> Result<(), Cause> {
    let end = host::after_host(hostport, 0)?;
    match from(hostport, end) {
        [] => {}
        [b':', port @ ..] if host::leading_port(port, 0)?.1 == port.len() => {}
        [b':', ..] => return Err(Cause::Port),
        _ => return Err(Cause::Host),
    }
    Host::parse(grammar::ascii(between(hostport, 0, end))).map(drop)
}

fn write_params(out: &mut Vec<u8>, text: &[u8]) -> Result<(), Cause> {
    let start = out.len();
    for param in
        text.split(|&byte| byte == b';').filter(|param| Class::SPACE.skip(param, 0) < param.len())
    {
        let (name, value) = split(param, b'=');
        out.push(b';');
        write_pair(
            out,
            grammar::trim(name),
            value.filter(|value| !value.is_empty()),
            escape::in_param,
        )?;
    }
    let params = Params::new(from(out, start), Style::Uri);
    let mut names: Vec<_> = params
        .iter()
        .map(|(name, _)| escape::unescape(name.as_bytes()).to_ascii_lowercase())
        .collect();
    names.sort_unstable();
    if names.is_sorted_by(|a, b| a < b) { Ok(()) } else { Err(Cause::RepeatedParameter) }
}

fn write_pair(
    out: &mut Vec<u8>,
    name: &[u8],
    value: Option<&[u8]>,
    allowed: escape::Allowed,
) -> Result<(), Cause> {
    complete_escapes(out, name, allowed);
    if let Some(value) = value {
        out.push(b'=');
        complete_escapes(out, value, allowed);
    }
    if name.is_empty() { Err(Cause::Parameter) } else { Ok(()) }
}
