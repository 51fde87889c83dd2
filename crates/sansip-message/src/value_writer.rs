use alloc::string::ToString;
use alloc::vec::Vec;
use core::net::{IpAddr, Ipv4Addr};

use crate::escape::{self, escape};
use crate::grammar::{Class, any_byte, from};
use crate::{HeaderName, Host, Text, host};

/// Writes one header value, piece by piece. Any CR or LF in it becomes a space.
#[derive(Debug)]
pub struct ValueWriter<'b> {
    out: &'b mut Vec<u8>,
}

/// Appends one header line.
#[inline]
pub(crate) fn write_field(
    out: &mut Vec<u8>,
    name: HeaderName<'_>,
    write: impl FnOnce(&mut ValueWriter<'_>),
) {
    out.extend_from_slice(name.as_str().as_bytes());
    out.extend_from_slice(b": ");
    let start = out.len();
    write(&mut ValueWriter { out });
    end_line(out, start);
}

/// Ends the line that has been written from `start`, and makes sure that it is one line.
pub(crate) fn end_line(out: &mut Vec<u8>, start: usize) {
    let line = out.get_mut(start..).unwrap_or_default();
    if any_byte(line, |byte| byte <= b'\r') {
        line.iter_mut().filter(|byte| matches!(byte, b'\r' | b'\n')).for_each(|byte| *byte = b' ');
    }
    out.extend_from_slice(b"\r\n");
}

impl<'b> ValueWriter<'b> {
    #[inline]
    pub(crate) fn new(out: &'b mut Vec<u8>) -> Self {
        Self { out }
    }

    /// Writes text as it is.
    #[inline]
    pub fn text(&mut self, text: impl AsRef<[u8]>) -> &mut Self {
        self.out.extend_from_slice(text.as_ref());
        self
    }

    /// Writes a number in decimal.
    pub fn number(&mut self, mut number: u64) -> &mut Self {
        let (mut digits, mut start) = ([0; 20], 20);
        for digit in digits.iter_mut().rev() {
            (*digit, number, start) = (b'0' + (number % 10) as u8, number / 10, start - 1);
            if number == 0 {
                break;
            }
        }
        self.text(from(&digits, start))
    }

    /// Writes a number as 16 lower-case hexadecimal digits.
    pub fn hex(&mut self, number: u64) -> &mut Self {
        self.text(core::array::from_fn::<u8, 16, _>(|index| hex_digit(number >> (60 - 4 * index))))
    }

    /// Writes plain text as a quoted-string.
    pub fn quoted(&mut self, text: impl AsRef<[u8]>) -> &mut Self {
        self.enclosed(b'"', text.as_ref(), b'"')
    }

    /// Writes a host, an IPv6 address in brackets. Characters that no host name may have are
    /// escaped.
    pub fn host(&mut self, host: Host<'_>) -> &mut Self {
        match host {
            Host::Name(name) => self.escaped(name.as_bytes(), escape::in_host),
            Host::Ip(IpAddr::V4(ip)) => self.ipv4(ip),
            Host::Ip(IpAddr::V6(ip)) => self.text("[").text(ip.to_string()).text("]"),
        }
    }

    /// Writes an address without brackets, as `received` takes it.
    pub fn ip(&mut self, ip: IpAddr) -> &mut Self {
        match ip {
            IpAddr::V4(ip) => self.ipv4(ip),
            // It prints in the canonical form of RFC 5952.
            IpAddr::V6(ip) => self.text(ip.to_string()),
        }
    }

    /// Writes plain text as the user of a SIP URI.
    pub fn escaped_user(&mut self, user: impl AsRef<[u8]>) -> &mut Self {
        self.escaped(user.as_ref(), escape::in_user)
    }

    /// Writes `;name` or `;name=value` from plain text. The value is quoted unless it is a token or
    /// a host. An empty name writes nothing.
    pub fn param(&mut self, name: &str, value: Option<&str>) -> &mut Self {
        if name.is_empty() {
            return self;
        }
        self.text(";").token(name.as_bytes());
        match value.map(str::as_bytes) {
            None => self,
            Some(value) if Class::TOKEN.spans(value) => self.text("=").text(value),
            Some(value @ [b'[', ..]) if host::parse_ip(value).is_some() => {
                self.text("=").text(value)
            }
            Some(value) => self.text("=").quoted(value),
        }
    }

    /// Writes parameters that are already quoted or escaped, such as those of a
    /// [`Params`](crate::Params), each after a semicolon.
    pub fn params<'p>(
        &mut self,
        params: impl IntoIterator<Item = (Text<'p>, Option<Text<'p>>)>,
    ) -> &mut Self {
        for (name, value) in params {
            self.text(";").text(name);
            if let Some(value) = value {
                self.text("=").text(value);
            }
        }
        self
    }

    /// Writes thousandths as a `qvalue`, with no trailing zeros.
    pub(crate) fn qvalue(&mut self, thousandths: u16) -> &mut Self {
        if thousandths >= 1000 {
            self.text("1")
        } else {
            self.text("0").decimals(thousandths.into(), 3)
        }
    }

    /// Writes a fraction of so many decimal places, with no trailing zeros, or nothing for zero.
    pub(crate) fn decimals(&mut self, mut fraction: u32, places: u32) -> &mut Self {
        if fraction > 0 {
            self.text(".");
        }
        for unit in (0..places).rev().map(|place| 10u32.pow(place)) {
            if fraction > 0 {
                self.number((fraction / unit).into());
            }
            fraction %= unit;
        }
        self
    }

    /// Writes plain text as a token, in which `%` may stand.
    pub(crate) fn token(&mut self, text: &[u8]) -> &mut Self {
        self.escaped(text, escape::in_token)
    }

    /// Writes a quoted-string or a comment.
    pub(crate) fn enclosed(&mut self, open: u8, text: &[u8], close: u8) -> &mut Self {
        self.out.reserve(text.len() + 2);
        self.out.push(open);
        for &byte in text {
            // §25.1: CR and LF cannot be escaped.
            let byte = if matches!(byte, b'\r' | b'\n') { b' ' } else { byte };
            if [open, close, b'\\'].contains(&byte) || byte.is_ascii_control() && byte != b'\t' {
                self.out.push(b'\\');
            }
            self.out.push(byte);
        }
        self.text([close])
    }

    #[inline]
    fn escaped(&mut self, text: &[u8], allowed: escape::Allowed) -> &mut Self {
        if text.iter().all(|&byte| allowed(byte)) {
            return self.text(text);
        }
        escape(self.out, text, allowed);
        self
    }

    fn ipv4(&mut self, ip: Ipv4Addr) -> &mut Self {
        let (mut text, mut length) = ([b'.'; 16], 0);
        for octet in ip.octets() {
            for unit in [100, 10, 1] {
                if octet >= unit || unit == 1 {
                    text[length] = b'0' + octet / unit % 10;
                    length += 1;
                }
            }
            length += 1;
        }
        self.text(&text[..length - 1])
    }
}

#[inline]
fn hex_digit(number: u64) -> u8 {
    b"0123456789abcdef"[(number & 15) as usize]
}
