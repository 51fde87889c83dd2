use core::net::IpAddr;

use crate::grammar::{self, Class, Span, after_separator, after_token, between, from, offset};
use crate::params::{self, Kept, Style};
use crate::text::is_its_text;
use crate::{Cause, Header, HeaderName, Host, Params, Text, ValueWriter, host};

/// One Via value (§20.42).
#[derive(Clone, Copy)]
pub struct Via<'a> {
    bytes: &'a [u8],
    layout: ViaLayout,
}

/// Where the parts of a Via are. The sent-by runs from the host to the parameters.
#[derive(Clone, Copy, Default)]
pub(crate) struct ViaLayout {
    transport: Span,
    host: Span,
    port: Option<u16>,
    params: u16,
    branch: Span,
    received: Span,
    rport: Option<Option<u16>>,
    has_maddr: bool,
}

impl ViaLayout {
    /// Reads the Via that `bytes` start with, and returns its length too.
    #[inline(always)]
    pub(crate) fn scan(bytes: &[u8]) -> Result<(Self, usize), Cause> {
        let mut layout = Self::scan_sent_by(bytes)?;
        let end = layout.scan_params(bytes, layout.params.into())?;
        Ok((layout, end))
    }

    #[inline(always)]
    fn scan_sent_by(bytes: &[u8]) -> Result<Self, Cause> {
        let after_slash = |at| after_separator(bytes, after_token(bytes, at)?, b'/');
        let transport = if bytes.starts_with(b"SIP/2.0/") {
            Class::SPACE.skip(bytes, 8)
        } else {
            after_slash(0).and_then(after_slash).ok_or(Cause::SentProtocol)?
        };
        let transport_end = after_token(bytes, transport).ok_or(Cause::SentProtocol)?;
        let host = Class::SPACE.skip(bytes, transport_end);
        let host_end = host::after_host(bytes, host)?;
        let (port, params) = match after_separator(bytes, host_end, b':') {
            Some(at) => host::leading_port(bytes, at).map(|(port, end)| (Some(port), end))?,
            None => (None, host_end),
        };
        let (transport, host) = (Span::new(transport, transport_end), Span::new(host, host_end));
        Ok(Self { transport, host, port, params: offset(params), ..Self::default() })
    }

    #[inline(always)]
    fn scan_params(&mut self, bytes: &[u8], at: usize) -> Result<usize, Cause> {
        params::scan(
            bytes,
            at,
            #[inline(always)]
            |kept, start, end| match kept {
                // The first of a name counts even if it is empty, as it does for `Params::get`.
                Kept::Branch if self.branch.start == 0 => self.branch = Span::new(start, end),
                Kept::Received if self.received.start == 0 => self.received = Span::new(start, end),
                Kept::Rport if self.rport.is_none() => {
                    let port = grammar::number(between(bytes, start, end));
                    self.rport = Some(port.and_then(|port| port.try_into().ok()));
                }
                Kept::Maddr => self.has_maddr = true,
                _ => {}
            },
        )
    }

    #[inline]
    pub(crate) fn over(self, bytes: &[u8]) -> Via<'_> {
        Via { bytes, layout: self }
    }
}

impl<'a> Via<'a> {
    /// Reads one value, such as `SIP/2.0/UDP 192.0.2.1:5060;branch=z9hG4bK7`.
    pub fn parse(bytes: &'a [u8]) -> Result<Self, Cause> {
        grammar::check_length(bytes)?;
        let bytes = grammar::trim(bytes);
        let (layout, end) = ViaLayout::scan(bytes)?;
        params::check_end(bytes, end).map(|()| layout.over(bytes))
    }

    /// Reads a Via whose sent-by is sound, and passes over any broken parameters.
    pub(crate) fn salvage(bytes: &'a [u8]) -> Option<Self> {
        grammar::check_length(bytes).ok()?;
        let mut layout = ViaLayout::scan_sent_by(bytes).ok()?;
        let params = usize::from(layout.params);
        if bytes.get(params).is_some_and(|&byte| byte != b';' && !Class::SPACE.has(byte)) {
            return None;
        }
        for at in memchr::memchr_iter(b';', from(bytes, params)).map(|at| params + at) {
            let end = memchr::memchr(b';', from(bytes, at + 1))
                .map_or(bytes.len(), |length| at + 1 + length);
            layout.scan_params(between(bytes, 0, end), at).ok();
        }
        Some(layout.over(bytes))
    }

    /// The value as it was written.
    #[inline]
    pub const fn as_bytes(&self) -> &'a [u8] {
        self.bytes
    }

    /// The transport, such as `UDP`, in the case in which it was written.
    #[inline]
    pub fn transport(&self) -> Text<'a> {
        Text::new(self.layout.transport.of(self.bytes))
    }

    /// The host of the sent-by.
    #[inline]
    pub fn host(&self) -> Host<'a> {
        Host::from_checked(self.layout.host.of(self.bytes))
    }

    /// The port of the sent-by, if one is written.
    #[inline]
    pub fn port(&self) -> Option<u16> {
        self.layout.port
    }

    /// The host and port as they were written.
    #[inline]
    pub fn sent_by(&self) -> Text<'a> {
        Text::new(Span { start: self.layout.host.start, end: self.layout.params }.of(self.bytes))
    }

    /// The first `branch` parameter. An empty branch counts as none.
    #[inline]
    pub fn branch(&self) -> Option<Text<'a>> {
        (!self.layout.branch.is_empty()).then(|| Text::new(self.layout.branch.of(self.bytes)))
    }

    /// All the parameters.
    #[inline]
    pub fn params(&self) -> Params<'a> {
        Params::new(from(self.bytes, self.layout.params.into()), Style::Header)
    }

    /// The `received` parameter, if it is an address (§18.2.1).
    #[inline]
    pub fn received(&self) -> Option<IpAddr> {
        if self.layout.received.is_empty() {
            None
        } else {
            host::parse_ip(self.layout.received.of(self.bytes))
        }
    }

    /// The `rport` parameter (RFC 3581): `Some(None)` if it is there but holds no port.
    #[inline]
    pub fn rport(&self) -> Option<Option<u16>> {
        self.layout.rport
    }

    /// The `maddr` parameter, if it is a host (§18.2.2).
    #[inline]
    pub fn maddr(&self) -> Option<Host<'a>> {
        if self.layout.has_maddr {
            Host::parse(grammar::ascii(self.params().get("maddr")?.as_bytes())).ok()
        } else {
            None
        }
    }
}

impl<'a> Header<'a> for Via<'a> {
    const NAME: HeaderName<'static> = HeaderName::VIA;
    const LIST: bool = true;

    fn parse(value: &'a [u8]) -> Result<Self, Cause> {
        Self::parse(value)
    }

    fn write(&self, value: &mut ValueWriter<'_>) {
        value.text(self.bytes);
    }
}

is_its_text!(Via<'_>);
