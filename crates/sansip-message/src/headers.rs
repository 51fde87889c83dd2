use alloc::vec::Vec;
use core::fmt;

use crate::header_name::{NameId, NameSet};
use crate::value_writer::write_field;
use crate::{Cause, Header, HeaderName, Message, Text, ValueWriter, field, grammar};

/// Owned header lines, in order, in one buffer and ready to send.
///
/// ```
/// use sansip_message::{HeaderName, Headers, header::Expires};
///
/// let mut headers = Headers::new();
/// headers.push_typed(&Expires(60)).push(HeaderName::new("X-Queue")?, "sales")?;
/// assert_eq!(headers.as_bytes(), b"Expires: 60\r\nX-Queue: sales\r\n");
/// # Ok::<(), sansip_message::Cause>(())
/// ```
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Headers {
    bytes: Vec<u8>,
    names: NameSet,
}

/// Refuses line breaks and every other control character but the tab.
pub(crate) fn check_value(value: &[u8]) -> Result<(), Cause> {
    if value.iter().any(|&byte| byte.is_ascii_control() && byte != b'\t') {
        Err(Cause::ControlCharacter)
    } else {
        Ok(())
    }
}

impl Headers {
    /// No headers, and no allocation.
    #[inline]
    pub const fn new() -> Self {
        Self { bytes: Vec::new(), names: NameSet::EMPTY }
    }

    /// No headers, with room for so many bytes.
    pub fn with_capacity(bytes: usize) -> Self {
        Self { bytes: Vec::with_capacity(bytes), names: NameSet::EMPTY }
    }

    /// Adds a line. A value with a line break or another control character is refused.
    pub fn push(&mut self, name: HeaderName<'_>, value: impl AsRef<[u8]>) -> Result<(), Cause> {
        check_value(value.as_ref())?;
        self.raw(name, grammar::trim(value.as_ref()));
        Ok(())
    }

    /// Adds a line whose value `write` puts together. Any CR or LF in it becomes a space.
    #[inline]
    pub fn field(
        &mut self,
        name: HeaderName<'_>,
        write: impl FnOnce(&mut ValueWriter<'_>),
    ) -> &mut Self {
        write_field(&mut self.bytes, name, write);
        self.names.insert(name.id());
        self
    }

    /// Adds a typed header.
    pub fn push_typed<'h, H: Header<'h>>(&mut self, header: &H) -> &mut Self {
        self.field(H::NAME, |value| header.write(value))
    }

    /// Adds every line of `message` that has this name, in order.
    pub fn copy(&mut self, message: &Message<'_>, name: HeaderName<'_>) -> &mut Self {
        message.lines(name).fold(self, |headers, value| headers.raw(name, value.as_bytes()))
    }

    /// Adds all of `other`, in order.
    pub fn append(&mut self, other: &Self) -> &mut Self {
        self.bytes.extend_from_slice(&other.bytes);
        self.names.extend(other.names);
        self
    }

    /// Removes every line of this name.
    pub fn remove(&mut self, name: HeaderName<'_>) -> &mut Self {
        if self.has(name) {
            let mut kept = Self::with_capacity(self.bytes.len());
            for (name, value) in self.iter().filter(|(found, _)| *found != name) {
                kept.raw(name, value.as_bytes());
            }
            *self = kept;
        }
        self
    }

    /// Whether there is a line of this name.
    #[inline]
    pub fn has(&self, name: HeaderName<'_>) -> bool {
        self.names.has(name.id())
            && (name.id() != NameId::Other || self.lines(name).next().is_some())
    }

    /// The whole value of the first line of this name.
    pub fn header(&self, name: HeaderName<'_>) -> Option<Text<'_>> {
        self.lines(name).next()
    }

    /// The whole value of each line of this name.
    pub fn lines<'s, 'n>(
        &'s self,
        name: HeaderName<'n>,
    ) -> impl Iterator<Item = Text<'s>> + Clone + use<'s, 'n> {
        let block = if self.names.has(name.id()) { self.as_bytes() } else { &[] };
        field::fields(block).filter_map(move |(found, value)| (found == name).then_some(value))
    }

    /// Each comma-separated item of each line of this name.
    pub fn values<'s, 'n>(
        &'s self,
        name: HeaderName<'n>,
    ) -> impl Iterator<Item = Text<'s>> + Clone + use<'s, 'n> {
        self.lines(name).flat_map(field::items)
    }

    /// As [`Message::get`].
    pub fn get<'s, H: Header<'s>>(&'s self) -> Option<Result<H, Cause>> {
        self.all().next()
    }

    /// As [`Message::all`].
    pub fn all<'s, H: Header<'s>>(&'s self) -> impl Iterator<Item = Result<H, Cause>> {
        field::typed(self.lines(H::NAME))
    }

    /// Every line, in order.
    pub fn iter(&self) -> impl Iterator<Item = (HeaderName<'_>, Text<'_>)> + Clone {
        field::fields(&self.bytes)
    }

    /// The lines as they are sent, each ending in CRLF.
    #[inline]
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// Whether there are no lines.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Gives back spare capacity.
    pub fn shrink_to_fit(&mut self) {
        self.bytes.shrink_to_fit();
    }

    pub(crate) fn raw(&mut self, name: HeaderName<'_>, value: &[u8]) -> &mut Self {
        self.field(name, |out| {
            out.text(value);
        })
    }
}

/// The lines, with the values of Authorization and Proxy-Authorization hidden.
impl fmt::Debug for Headers {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |(name, value)| {
            (name, if HeaderName::is_credentials(&name) { Text::from("(hidden)") } else { value })
        };
        f.debug_map().entries(self.iter().map(shown)).finish()
    }
}
