//! As much bencode as the ng protocol needs.
//!
//! rtpengine does not sort its keys, which strict decoders refuse. This one also never recurses.

use alloc::format;
use alloc::vec::Vec;

/// A dictionary of strings, and of lists of strings, that is being written.
pub(super) struct Dictionary(Vec<u8>);

impl Dictionary {
    pub(super) fn new() -> Self {
        Self(b"d".into())
    }

    pub(super) fn text(self, key: &str, value: impl AsRef<[u8]>) -> Self {
        self.string(key).string(value)
    }

    pub(super) fn integer(self, key: &str, value: u32) -> Self {
        self.string(key).raw(format!("i{value}e"))
    }

    pub(super) fn list(self, key: &str, values: &[&str]) -> Self {
        values.iter().fold(self.string(key).raw("l"), Self::string).raw("e")
    }

    pub(super) fn finish(self) -> Vec<u8> {
        self.raw("e").0
    }

    fn string(self, bytes: impl AsRef<[u8]>) -> Self {
        self.raw(format!("{}:", bytes.as_ref().len())).raw(bytes)
    }

    fn raw(mut self, bytes: impl AsRef<[u8]>) -> Self {
        self.0.extend(bytes.as_ref());
        self
    }
}

/// The string under a key of the outermost dictionary.
pub(super) fn text<'a>(dictionary: &'a [u8], wanted: &str) -> Option<&'a [u8]> {
    let mut rest = dictionary.strip_prefix(b"d")?;
    loop {
        let (key, value) = string(rest)?;
        if key == wanted.as_bytes() {
            return Some(string(value)?.0);
        }
        rest = skip(value)?;
    }
}

/// The string at the start, and what follows it.
fn string(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (digits, rest) = bytes.split_at(bytes.iter().position(|byte| !byte.is_ascii_digit())?);
    rest.strip_prefix(b":")?.split_at_checked(str::from_utf8(digits).ok()?.parse().ok()?)
}

/// What follows the value at the start.
fn skip(mut bytes: &[u8]) -> Option<&[u8]> {
    let mut depth = 0_usize;
    loop {
        (depth, bytes) = match bytes.split_first()? {
            (b'd' | b'l', rest) => (depth + 1, rest),
            (b'e', rest) => (depth.checked_sub(1)?, rest),
            (b'i', rest) => (depth, rest.splitn(2, |&byte| byte == b'e').nth(1)?),
            _ => (depth, string(bytes)?.1),
        };
        if depth == 0 {
            return Some(bytes);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const REPLY: &[u8] = b"d4:tagsd6:result2:no1:xli-1e1:eee3:sdp3:v=07:createdi7e6:result2:oke";

    #[test]
    fn a_dictionary_is_written_with_the_lengths_in_bytes() {
        let written = Dictionary::new().text("a", "é").integer("b", 0).list("c", &["x", ""]);
        assert_eq!(written.finish(), "d1:a2:é1:bi0e1:cl1:x0:ee".as_bytes());
    }

    #[test]
    fn keys_are_found_in_any_order_and_only_at_the_top() {
        assert_eq!(text(REPLY, "result"), Some(&b"ok"[..]));
        assert_eq!(text(REPLY, "sdp"), Some(&b"v=0"[..]));
        assert_eq!([text(REPLY, "x"), text(REPLY, "created")], [None, None]);
    }

    #[test]
    fn a_truncated_or_malformed_reply_has_no_result() {
        let deep = [b"d1:a", &[b'l'; 60_000][..]].concat();
        let huge = b"d6:result99999999999999999999999:oke";
        let truncated = (0..REPLY.len() - 1).map(|length| &REPLY[..length]);
        for reply in truncated.chain([&deep[..], huge, b"d1:ae6:result2:oke", b"l6:result2:oke"]) {
            assert_eq!(text(reply, "result"), None, "{}", reply.escape_ascii());
        }
    }
}
