//! The one place that turns a file's bytes into text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};

#[derive(Debug)]
pub(crate) struct Decoded {
    pub(crate) text: String,
    /// Whether it is not Unicode, so that its code page is a guess.
    pub(crate) is_guess: bool,
}

/// The error is the number of a line that is not UTF-8, in a file that otherwise is.
pub(super) fn decode(bytes: &[u8]) -> Result<Decoded, usize> {
    let (bytes, mark) = unmark(bytes);
    let error = match str::from_utf8(&bytes) {
        Ok(text) => return Ok(Decoded { text: text.into(), is_guess: false }),
        Err(error) => error,
    };
    // Text in a code page hardly ever forms a UTF-8 character by chance.
    let is_mixed = mark.is_some() || bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    let text = from_code_page(&bytes).filter(|_| !is_mixed);
    text.map(|text| Decoded { text, is_guess: true })
        .ok_or_else(|| bytes[..error.valid_up_to()].split(|&byte| byte == b'\n').count())
}

/// Undoes what the file itself shows, a byte-order mark or UTF-16, and says what that was.
/// Other bytes stay as they are, since a message's body may be binary.
pub(super) fn unmark(bytes: &[u8]) -> (Cow<'_, [u8]>, Option<&'static str>) {
    let Some((encoding, mark)) = Encoding::for_bom(bytes).or(unmarked_utf16(bytes).zip(Some(0)))
    else {
        return (bytes.into(), None);
    };
    let rest = bytes.get(mark..).unwrap_or_default();
    if encoding == encoding_rs::UTF_8 {
        return (rest.into(), Some("removed a byte-order mark"));
    }
    let text = encoding.decode_without_bom_handling(rest).0;
    (text.into_owned().into_bytes().into(), Some("decoded UTF-16"))
}

/// The bytes read as Windows-1252, unless they are UTF-8.
pub(super) fn from_code_page(bytes: &[u8]) -> Option<String> {
    let foreign = str::from_utf8(bytes).is_err();
    foreign.then(|| WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned())
}

/// Our files begin with mostly ASCII, which in UTF-16 makes every other byte zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let units = bytes.chunks_exact(2).take(32);
    let mostly =
        |ascii: fn(&[u8]) -> bool| units.clone().filter(|u| ascii(u)).count() * 2 > units.len();
    let little = mostly(|unit| matches!(unit, [1..=255, 0])).then_some(UTF_16LE);
    little.or(mostly(|unit| matches!(unit, [0, 1..=255])).then_some(UTF_16BE))
}
