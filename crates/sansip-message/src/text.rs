use alloc::borrow::Cow;
use alloc::string::String;
use alloc::vec::Vec;
use core::fmt::{self, Write};

use crate::grammar::{self, Class};

/// Text from a peer: bytes that are usually UTF-8, but need not be.
///
/// `Display` replaces what is not UTF-8 and escapes control characters, so it is safe on a
/// terminal.
#[derive(Clone, Copy, Default, Eq, PartialOrd, Ord)]
pub struct Text<'a>(&'a [u8]);

impl<'a> Text<'a> {
    /// Views `bytes` as text.
    #[inline]
    pub const fn new(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }

    /// The bytes as they came.
    #[inline]
    pub const fn as_bytes(&self) -> &'a [u8] {
        self.0
    }

    /// The text, with U+FFFD for whatever is not UTF-8. Control characters stay.
    pub fn to_string_lossy(&self) -> Cow<'a, str> {
        String::from_utf8_lossy(self.0)
    }

    /// Compares without regard to ASCII case.
    #[inline]
    pub fn eq_ignore_case(&self, other: &str) -> bool {
        self.0.eq_ignore_ascii_case(other.as_bytes())
    }

    /// Whether there are no bytes.
    #[inline]
    pub const fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The text with each fold as one space (§7.3.1).
    pub fn unfolded(&self) -> Cow<'a, [u8]> {
        if !self.0.contains(&b'\n') {
            return Cow::Borrowed(self.0);
        }
        let lines: Vec<_> = self.0.split(|&byte| byte == b'\n').map(grammar::trim).collect();
        Cow::Owned(lines.join(&b' '))
    }

    /// The value of a quoted-string, without its quotes, backslashes and folds. Any other text is
    /// left as it is.
    pub fn unquoted(&self) -> Cow<'a, [u8]> {
        let [b'"', inner @ .., b'"'] = self.0 else { return Cow::Borrowed(self.0) };
        if grammar::after_quoted(self.0, 0) != Some(self.0.len()) {
            return Cow::Borrowed(self.0);
        }
        unescaped(inner)
    }

    /// The text as a decimal number, if it is all digits and fits.
    #[inline]
    pub fn number(&self) -> Option<u32> {
        grammar::number(self.0)
    }
}

/// The inside of a quoted-string or a comment, without its backslashes and folds.
pub(crate) fn unescaped(inner: &[u8]) -> Cow<'_, [u8]> {
    if memchr::memchr2(b'\\', b'\n', inner).is_none() {
        return Cow::Borrowed(inner);
    }
    let (mut value, mut at) = (Vec::with_capacity(inner.len()), 0);
    while let Some(&byte) = inner.get(at) {
        let (byte, next) = match (byte, inner.get(at + 1)) {
            (b'\\', Some(b'\r' | b'\n')) => (b' ', Class::SPACE.skip(inner, at + 1)),
            (b'\\', Some(&escaped)) => (escaped, at + 2),
            (b'\r' | b'\n', _) => (b' ', Class::SPACE.skip(inner, at)),
            _ => (byte, at + 1),
        };
        value.push(byte);
        at = next;
    }
    Cow::Owned(value)
}

/// Text with a space for each fold, so that it reads as before when it is [`unescaped`].
pub(crate) fn on_one_line(bytes: &[u8]) -> Vec<u8> {
    let (mut line, mut at) = (Vec::with_capacity(bytes.len()), 0);
    while let Some(&byte) = bytes.get(at) {
        let is_fold = matches!(byte, b'\r' | b'\n');
        line.push(if is_fold { b' ' } else { byte });
        at = if is_fold { Class::SPACE.skip(bytes, at) } else { at + 1 };
    }
    line
}

/// As [`Text::to_string_lossy`], for bytes that may be owned.
pub(crate) fn lossy(bytes: Cow<'_, [u8]>) -> Cow<'_, str> {
    match bytes {
        Cow::Borrowed(bytes) => String::from_utf8_lossy(bytes),
        Cow::Owned(bytes) => Cow::Owned(String::from_utf8_lossy(&bytes).into_owned()),
    }
}

impl<'a> From<&'a str> for Text<'a> {
    #[inline]
    fn from(text: &'a str) -> Self {
        Self(text.as_bytes())
    }
}

impl<'a> From<&'a [u8]> for Text<'a> {
    #[inline]
    fn from(bytes: &'a [u8]) -> Self {
        Self(bytes)
    }
}

impl AsRef<[u8]> for Text<'_> {
    #[inline]
    fn as_ref(&self) -> &[u8] {
        self.0
    }
}

impl PartialEq<Text<'_>> for Text<'_> {
    #[inline]
    fn eq(&self, other: &Text<'_>) -> bool {
        self.0 == other.0
    }
}

impl PartialEq<str> for Text<'_> {
    #[inline]
    fn eq(&self, other: &str) -> bool {
        self.0 == other.as_bytes()
    }
}

impl PartialEq<&str> for Text<'_> {
    #[inline]
    fn eq(&self, other: &&str) -> bool {
        self.0 == other.as_bytes()
    }
}

impl core::hash::Hash for Text<'_> {
    fn hash<H: core::hash::Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.to_string_lossy();
        if !text.contains(is_unsafe) {
            return f.pad(&text);
        }
        let mut escaped = String::with_capacity(text.len());
        for character in text.chars() {
            if is_unsafe(character) {
                escaped.extend(character.escape_default());
            } else {
                escaped.push(character);
            }
        }
        f.pad(&escaped)
    }
}

/// What could move a terminal's cursor, end a line, reorder it or hide in it.
fn is_unsafe(character: char) -> bool {
    character.is_control()
        || matches!(
            character,
            '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{206f}'
                | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' | '\u{e0000}'..='\u{e01ef}'
        )
}

impl fmt::Debug for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for chunk in self.0.utf8_chunks() {
            write!(f, "{}{}", chunk.valid().escape_debug(), chunk.invalid().escape_ascii())?;
        }
        f.write_char('"')
    }
}

/// Makes a type with `as_bytes` print, compare and hash as its text.
macro_rules! is_its_text {
    ($type:ty) => {
        impl AsRef<[u8]> for $type {
            #[inline]
            fn as_ref(&self) -> &[u8] {
                self.as_bytes()
            }
        }

        impl PartialEq for $type {
            fn eq(&self, other: &Self) -> bool {
                self.as_bytes() == other.as_bytes()
            }
        }

        impl Eq for $type {}

        impl core::hash::Hash for $type {
            fn hash<H: core::hash::Hasher>(&self, state: &mut H) {
                self.as_bytes().hash(state);
            }
        }

        impl core::fmt::Display for $type {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                core::fmt::Display::fmt(&$crate::Text::new(self.as_bytes()), f)
            }
        }

        impl core::fmt::Debug for $type {
            fn fmt(&self, f: &mut core::fmt::Formatter<'_>) -> core::fmt::Result {
                core::fmt::Debug::fmt(&$crate::Text::new(self.as_bytes()), f)
            }
        }
    };
}
pub(crate) use is_its_text;
