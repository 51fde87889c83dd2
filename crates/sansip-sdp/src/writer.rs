//! Writes our descriptions, in the order of RFC 8866 §5.

use alloc::vec::Vec;
use core::net::IpAddr;
use core::ops::Range;

use crate::capabilities::{Capabilities, Stream};
use crate::codec::Role;
use crate::connection::put_address;
use crate::description::Description;
use crate::direction::Direction;
use crate::media::{Media, MediaLine};
use crate::payload::Format;
use crate::word::{self, put_number};

/// Our `o=` line. Only its version ever changes (RFC 3264 §8).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LocalOrigin {
    pub(crate) id: u64,
    pub(crate) version: u64,
    pub(crate) address: IpAddr,
}

pub(crate) struct Writer {
    out: Vec<u8>,
    version: Range<usize>,
}

impl Writer {
    /// Enough for one audio stream with three codecs, so that the usual answer is one allocation.
    const USUAL_SIZE: usize = 256;

    /// Writes the session part, for an offer of ours or for the answer to `offer`.
    pub(crate) fn new(
        origin: LocalOrigin,
        Capabilities { address, host_name, .. }: &Capabilities,
        offer: Option<&Description<'_>>,
    ) -> Self {
        let mut out = Vec::with_capacity(Self::USUAL_SIZE);
        out.extend_from_slice(b"v=0\r\no=- ");
        put_number(&mut out, origin.id);
        out.push(b' ');
        let start = out.len();
        put_number(&mut out, origin.version);
        let version = start..out.len();
        out.push(b' ');
        put_address(&mut out, origin.address);
        out.extend_from_slice(b"\r\ns=-\r\nc=");
        match host_name {
            Some(name) => {
                out.extend_from_slice(if address.is_ipv4() { b"IN IP4 " } else { b"IN IP6 " });
                out.extend_from_slice(name.as_bytes());
            }
            None => put_address(&mut out, *address),
        }
        out.extend_from_slice(b"\r\n");

        let mut writer = Self { out, version };
        if !offer.is_some_and(|offer| writer.copy_times(offer)) {
            writer.put(b"t=0 0\r\n");
        }
        writer
    }

    /// A stream that we offer, or accept from `offered`.
    pub(crate) fn stream(
        &mut self,
        stream: &Stream,
        formats: &[Format],
        direction: Direction,
        offered: Option<&Media<'_>>,
    ) {
        self.put(b"m=");
        self.put(stream.kind().as_bytes());
        self.number(b" ", stream.port);
        self.put(b" ");
        self.put(stream.protocol().as_bytes());
        for format in formats {
            self.number(b" ", format.number);
        }
        for format in formats {
            let Some(codec) = stream.codec(format.codec) else { continue };
            self.number(b"\r\na=rtpmap:", format.number);
            self.put(b" ");
            self.put(codec.name().as_bytes());
            self.number(b"/", codec.clock_rate());
            if codec.channels() > 1 {
                self.number(b"/", codec.channels());
            }
            // A list of events says what its writer can receive, so it is never repeated.
            let repeated = || offered.filter(|_| codec.role != Role::Events)?.fmtp(format.number);
            let is_plain = |p: &&[u8]| !p.is_empty() && !p.iter().any(u8::is_ascii_control);
            let ours = codec.parameters().map(str::as_bytes);
            if let Some(parameters) = ours.or_else(|| repeated().filter(is_plain)) {
                self.number(b"\r\na=fmtp:", format.number);
                self.put(b" ");
                self.put(parameters);
            }
        }
        self.put(b"\r\n");
        self.put(&stream.attributes);
        self.put(b"a=");
        self.put(direction.as_str().as_bytes());
        self.put(b"\r\n");
    }

    /// RFC 3264 §6, §8.2: port 0, and one format because the grammar needs it.
    pub(crate) fn refused(&mut self, line: &MediaLine<'_>) {
        let format = word::words(line.formats).next().unwrap_or(b"0");
        for part in [b"m=", line.kind, b" 0 ", line.protocol, b" ", format, b"\r\n"] {
            self.put(part);
        }
    }

    /// RFC 3264 §8: the version rises by one exactly if this differs from what was last sent.
    pub(crate) fn finish(mut self, origin: &mut LocalOrigin, last_sent: Option<&[u8]>) -> Vec<u8> {
        if last_sent.is_some_and(|last| last != self.out) {
            origin.version += 1;
            let rest = self.out.split_off(self.version.end);
            self.out.truncate(self.version.start);
            put_number(&mut self.out, origin.version);
            self.put(&rest);
        }
        self.out
    }

    /// RFC 3264 §6: the answer's times equal the offer's. False if it has none that can be read.
    fn copy_times(&mut self, offer: &Description<'_>) -> bool {
        let (session, mut has_time) = (offer.session(), false);
        for &span in session.spans.iter().filter(|span| matches!(span.kind, b't' | b'r' | b'z')) {
            let line = session.line(span);
            let value = word::trim_end(line.value());
            let is_time =
                |b: &u8| matches!(b, b'0'..=b'9' | b' ' | b'-' | b'd' | b'h' | b'm' | b's');
            if (has_time || span.kind == b't') && value.contains(&b' ') && value.iter().all(is_time)
            {
                has_time = true;
                self.put(word::trim_end(line.as_bytes()));
                self.put(b"\r\n");
            }
        }
        has_time
    }

    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
    }

    #[inline]
    fn number(&mut self, before: &[u8], value: impl Into<u64>) {
        self.put(before);
        put_number(&mut self.out, value.into());
    }
}
