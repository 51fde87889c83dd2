//! Answering an offer with an earlier description, for those who relay SDP and have no
//! [`Session`](crate::Session) that could write a new one.

use alloc::string::ToString;
use alloc::vec::Vec;

use crate::attribute::{Attribute, RtpMap};
use crate::description::Description;
use crate::direction::Direction;
use crate::line::Line;
use crate::media::Media;
use crate::{codec, word};

impl Description<'_> {
    /// This description, cut down until it is a valid answer to `offer` (RFC 3264 §6).
    ///
    /// It has an `m=` line for each of the offer's. A stream that both have keeps its address, the
    /// formats that both have under one number, and the directions that both allow. Any other is
    /// refused. The version rises by one if anything has changed (§8).
    ///
    /// It is `None` if no stream would be left.
    pub fn as_answer_to(&self, offer: &Description<'_>) -> Option<Description<'static>> {
        let mut text = Text::default();
        let time = offer.lines().find(|line| line.kind() == Some('t'));
        for line in self.lines().take_while(|line| line.kind() != Some('m')) {
            match (line.kind(), time, offer.media().next()) {
                (Some('t'), Some(time), _) => text.line(&[time.as_bytes()]),
                (Some('a'), _, Some(first)) => text.attribute(line, &first),
                _ => text.line(&[line.as_bytes()]),
            }
        }

        let mut unused: Vec<_> = self.media().filter(|ours| ours.port() != 0).collect();
        let live = unused.len();
        for offered in offer.media() {
            let fitting = |(at, ours)| Some((at, formats_in_common(ours, &offered)?));
            match unused.iter().enumerate().find_map(fitting) {
                Some((at, formats)) => text.accepted(&unused.remove(at), &formats, &offered),
                None => text.refused(&offered, self),
            }
        }

        let mut answer = Description::from_vec(text.0).ok().filter(|_| unused.len() < live)?;
        if answer.lines().eq(self.lines()) {
            return Some(self.clone().into_owned());
        }
        if let Some(next) = self.origin().version().and_then(|version| version.checked_add(1)) {
            answer.set_version(next).ok()?;
        }
        Some(answer)
    }
}

/// The formats with which `ours` can answer `offered`, if it can.
fn formats_in_common<'a>(ours: &Media<'a>, offered: &Media<'_>) -> Option<Vec<&'a str>> {
    let is_alike = word::same(ours.head.kind, offered.head.kind)
        && word::same(ours.head.protocol, offered.head.protocol);
    // RFC 4568 §5.1.2: our key holds only under the tag and the suite that it was given for.
    let mut keys = ours.attributes().filter(|attribute| attribute.is("crypto")).peekable();
    let has_key = keys.peek().is_none() || keys.any(|key| is_offered(key, offered));
    if offered.port() == 0 || !is_alike || !has_key {
        return None;
    }
    let meaning = |media: &Media<'_>, format: &str| {
        let RtpMap { encoding, clock_rate, channels } = media.rtpmap(format.parse().ok()?)?;
        Some((encoding.to_ascii_lowercase(), clock_rate, channels))
    };
    let is_shared = |format: &&str| {
        let meanings = meaning(ours, format).zip(meaning(offered, format));
        offered.formats().any(|theirs| theirs.eq_ignore_ascii_case(format))
            && meanings.is_none_or(|(ours, theirs)| ours == theirs)
    };
    let carries_media = |format: &&str| {
        meaning(ours, format).is_none_or(|(name, ..)| codec::role_of(&name) == codec::Role::Media)
    };
    let formats: Vec<_> = ours.formats().filter(is_shared).collect();
    formats.iter().any(carries_media).then_some(formats)
}

/// Whether `offered` has a key with the tag and the suite of this one.
fn is_offered(key: Attribute<'_>, offered: &Media<'_>) -> bool {
    fn name(key: Attribute<'_>) -> impl Iterator<Item = &[u8]> {
        word::words(key.value().unwrap_or_default()).take(2)
    }
    offered.attributes().any(|theirs| theirs.is("crypto") && name(theirs).eq(name(key)))
}

#[derive(Default)]
struct Text(Vec<u8>);

impl Text {
    fn line(&mut self, pieces: &[&[u8]]) {
        self.0.extend(pieces.iter().copied().flatten().chain(b"\r\n"));
    }

    /// RFC 4145 §4.1: only an offer leaves open who connects.
    fn attribute(&mut self, line: Line<'_>, offered: &Media<'_>) {
        let says = |attribute: Attribute<'_>, role: &[u8]| {
            attribute.is("setup") && attribute.value().is_some_and(|it| word::same(it, role))
        };
        let mut theirs = offered.attributes().chain(offered.session.attributes());
        self.line(&[match says(Attribute::parse(line.value()), b"actpass") {
            true if theirs.any(|theirs| says(theirs, b"active")) => b"a=setup:passive",
            true => b"a=setup:active",
            false => line.as_bytes(),
        }]);
    }

    fn accepted(&mut self, ours: &Media<'_>, formats: &[&str], offered: &Media<'_>) {
        let direction = ours.direction().and(offered.direction().reversed());
        let is_narrowed = direction != ours.direction();
        let (head, port) = (ours.head, ours.port().to_string());
        let (kind, protocol, list) = (head.kind, head.protocol, formats.join(" "));
        self.line(&[b"m=", kind, b" ", port.as_bytes(), b" ", protocol, b" ", list.as_bytes()]);
        let mut has_key = false;
        for line in ours.lines().skip(1) {
            if line.kind() != Some('a') {
                self.line(&[line.as_bytes()]);
                continue;
            }
            let attribute = Attribute::parse(line.value());
            let subject = word::words(attribute.value().unwrap_or_default()).next();
            let is_kept = if ["rtpmap", "fmtp", "rtcp-fb"].iter().any(|name| attribute.is(name)) {
                formats.iter().chain(&["*"]).any(|format| Some(format.as_bytes()) == subject)
            } else if attribute.is("crypto") {
                is_offered(attribute, offered) && !core::mem::replace(&mut has_key, true)
            } else {
                use Direction::{Inactive, RecvOnly, SendOnly, SendRecv};
                let directions = [SendRecv, SendOnly, RecvOnly, Inactive];
                !is_narrowed || !directions.iter().any(|it| attribute.is(it.as_str()))
            };
            if is_kept {
                self.attribute(line, offered);
            }
        }
        if is_narrowed {
            self.line(&[b"a=", direction.as_str().as_bytes()]);
        }
    }

    fn refused(&mut self, offered: &Media<'_>, ours: &Description<'_>) {
        let format = offered.formats().next().unwrap_or("0").as_bytes();
        self.line(&[b"m=", offered.head.kind, b" 0 ", offered.head.protocol, b" ", format]);
        // RFC 8866 §5.7: without a c= line for the session, each stream needs one.
        if ours.connection().is_none() {
            self.line(&[b"c=IN IP4 0.0.0.0"]);
        }
    }
}
