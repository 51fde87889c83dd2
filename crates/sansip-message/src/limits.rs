/// How deep any search of a multipart body goes.
pub(crate) const MAX_MULTIPART_DEPTH: u8 = 16;

/// How much a message may hold. A request over a limit is refused with 513.
///
/// Whatever the limits, the start line and headers together are at most 65,535 bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    message_size: usize,
    header_count: usize,
    multipart_depth: u8,
}

impl Limits {
    /// The highest limits, for reading a message of one's own.
    pub const MAX: Self = Self {
        message_size: usize::MAX,
        header_count: usize::MAX,
        multipart_depth: MAX_MULTIPART_DEPTH,
    };

    /// The defaults: 65,535 bytes (§18.1.1), 256 header lines, and 4 levels of multipart bodies.
    pub const fn new() -> Self {
        Self { message_size: 65_535, header_count: 256, multipart_depth: 4 }
    }

    /// Sets the most bytes in a message, head and body together.
    #[must_use]
    pub const fn with_message_size(self, message_size: usize) -> Self {
        Self { message_size, ..self }
    }

    /// Sets the most header lines in a message. A folded header is one line.
    #[must_use]
    pub const fn with_header_count(self, header_count: usize) -> Self {
        Self { header_count, ..self }
    }

    /// Sets the most levels of multipart bodies, up to 16. A multipart body of plain parts is one
    /// level.
    #[must_use]
    pub const fn with_multipart_depth(self, depth: u8) -> Self {
        Self {
            multipart_depth: if depth < MAX_MULTIPART_DEPTH { depth } else { MAX_MULTIPART_DEPTH },
            ..self
        }
    }

    /// The most bytes in a message.
    pub const fn message_size(&self) -> usize {
        self.message_size
    }

    /// The most header lines in a message.
    pub const fn header_count(&self) -> usize {
        self.header_count
    }

    /// The most levels of multipart bodies.
    pub const fn multipart_depth(&self) -> u8 {
        self.multipart_depth
    }

    pub(crate) fn head_size(&self) -> usize {
        self.message_size.min(crate::grammar::MAX_HEAD)
    }
}

impl Default for Limits {
    fn default() -> Self {
        Self::new()
    }
}
