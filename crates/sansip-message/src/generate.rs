//! Valid values from a fuzzer's bytes. Each is made with the builders, from text that may be
//! anything.

use alloc::string::String;
use alloc::vec::Vec;
use core::net::IpAddr;

use arbitrary::{Arbitrary, Error, Result, Unstructured};

use crate::header::{Allow, Expires, RetryAfter, Subject, Supported, Warning};
use crate::{AddressBuf, Body, HeaderName, Headers, Host, Limits, Method, Status, UriBuf};

/// The longest text, so that a message of several values stays within the default limits.
const TEXT: usize = 24;

fn text(u: &mut Unstructured<'_>) -> Result<String> {
    (0..u.int_in_range(0..=TEXT)?)
        .map(|_| {
            if u.ratio(1, 8)? { u.arbitrary() } else { u.int_in_range(b' '..=b'~').map(char::from) }
        })
        .collect()
}

fn printable(u: &mut Unstructured<'_>) -> Result<String> {
    Ok(text(u)?.replace(char::is_control, ""))
}

fn word(u: &mut Unstructured<'_>) -> Result<String> {
    (0..u.int_in_range(1..=8)?).map(|_| u.int_in_range(b'a'..=b'z').map(char::from)).collect()
}

fn maybe<T>(
    u: &mut Unstructured<'_>,
    make: fn(&mut Unstructured<'_>) -> Result<T>,
) -> Result<Option<T>> {
    if u.arbitrary()? { make(u).map(Some) } else { Ok(None) }
}

fn valid<T>(built: core::result::Result<T, crate::Cause>) -> Result<T> {
    built.map_err(|_| Error::IncorrectFormat)
}

impl Arbitrary<'_> for Status {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        Self::new(u.int_in_range(100..=699)?).ok_or(Error::IncorrectFormat)
    }

    fn size_hint(_: usize) -> (usize, Option<usize>) {
        (2, Some(2))
    }
}

/// A SIP or SIPS URI. Its host is a name under `.test` or an address set aside for documentation.
impl Arbitrary<'_> for UriBuf {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let name = word(u)? + ".test";
        let host = match u.int_in_range(0..=2)? {
            0 => Host::Name(&name),
            1 => Host::Ip(IpAddr::from([192, 0, 2, u.arbitrary()?])),
            _ => {
                Host::Ip(IpAddr::from([0x2001, 0xdb8, 0, u.arbitrary()?, 0, 0, u.arbitrary()?, 1]))
            }
        };
        let port: Option<u16> = u.arbitrary()?;
        let mut uri = Self::sip(host).with_sips(u.arbitrary()?).with_user(text(u)?).with_port(port);
        for _ in 0..u.int_in_range(0..=3)? {
            uri = uri.with_param(&text(u)?, maybe(u, text)?.as_deref());
        }
        for _ in 0..u.int_in_range(0..=2)? {
            uri = uri.with_header(&word(u)?, &text(u)?);
        }
        Ok(uri)
    }
}

impl Arbitrary<'_> for AddressBuf {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let mut address = Self::new(u.arbitrary()?).with_name(&text(u)?);
        for _ in 0..u.int_in_range(0..=3)? {
            address = match u.int_in_range(0..=2)? {
                0 => address.with_q(u.int_in_range(0..=1000)?),
                1 => address.with_expires(u.arbitrary()?),
                _ => address.with_param(&(word(u)? + "-x"), maybe(u, text)?.as_deref()),
            };
        }
        Ok(address)
    }
}

/// Headers that an application might add: none of those that the stack writes.
impl Arbitrary<'_> for Headers {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        let mut headers = Self::new();
        for _ in 0..u.int_in_range(0..=6)? {
            match u.int_in_range(0..=6)? {
                0 => headers.push_typed(&Allow(*u.choose(&[
                    Method::INVITE,
                    Method::BYE,
                    Method::INFO,
                ])?)),
                1 => headers.push_typed(&valid(Supported::new(&word(u)?))?),
                2 => headers.push_typed(&Warning::new(
                    u.int_in_range(300..=399)?,
                    &word(u)?,
                    &text(u)?,
                )),
                3 => headers.remove(HeaderName::EXPIRES).push_typed(&Expires(u.arbitrary()?)),
                4 => headers
                    .remove(HeaderName::SUBJECT)
                    .push_typed(&valid(Subject::new(&printable(u)?))?),
                5 => headers
                    .remove(HeaderName::RETRY_AFTER)
                    .push_typed(&RetryAfter::new(u.arbitrary()?)),
                _ => {
                    let name = String::from("X-") + &word(u)?;
                    valid(headers.push(valid(HeaderName::new(&name))?, printable(u)?))?;
                    continue;
                }
            };
        }
        Ok(headers)
    }
}

/// Any bytes, under SDP's type, another type, or multipart types within the default depth.
impl Arbitrary<'_> for Body {
    fn arbitrary(u: &mut Unstructured<'_>) -> Result<Self> {
        body(u, Limits::default().multipart_depth().min(3))
    }
}

fn body(u: &mut Unstructured<'_>, depth: u8) -> Result<Body> {
    let length = u.int_in_range(0..=8 * TEXT)?;
    let body = match u.int_in_range(0..=2)? {
        0 => Body::sdp(u.bytes(length.min(u.len()))?),
        1 if depth > 0 => {
            let parts: Result<Vec<_>> =
                (0..u.int_in_range(1..=3)?).map(|_| body(u, depth - 1)).collect();
            valid(Body::multipart(u.choose(&["mixed", "alternative"])?, &parts?))?
        }
        _ => valid(Body::new(
            &(String::from("application/x-") + &word(u)?),
            u.bytes(length.min(u.len()))?,
        ))?,
    };
    match *u.choose(&[None, Some("session"), Some("render;handling=optional")])? {
        Some(disposition) => valid(body.with_header(HeaderName::CONTENT_DISPOSITION, disposition)),
        None => Ok(body),
    }
}
