use core::ops::Range;

use crate::connection::Connection;
use crate::word;

/// The `o=` line: whose session this is, and which version of it (RFC 8866 §5.2).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Origin<'a> {
    username: &'a [u8],
    session_id: &'a [u8],
    version: &'a [u8],
    version_start: usize,
    address: &'a [u8],
}

impl<'a> Origin<'a> {
    /// Reads from the right, because devices send user names that are empty or hold spaces.
    pub(crate) fn parse(value: &'a [u8]) -> Option<Self> {
        let (mut rest, mut version) = (value, value);
        for _ in ["address", "address type", "network", "version"] {
            (rest, version) = last_word(rest)?;
        }
        let (username, session_id) = last_word(rest)?;
        Some(Self {
            username: word::trim_end(username),
            session_id,
            version,
            version_start: rest.len(),
            address: value.get(rest.len() + version.len()..)?,
        })
    }

    /// The user name, often `-`.
    pub fn username(self) -> &'a [u8] {
        self.username
    }

    /// The session id. It should be digits, but is only ever compared.
    pub fn session_id(self) -> &'a [u8] {
        self.session_id
    }

    /// The version, if it is a number that fits.
    pub fn version(self) -> Option<u64> {
        word::number(self.version)
    }

    /// The machine that made the session, if it is named in ASCII. Media does not go there.
    pub fn address(self) -> Option<Connection<'a>> {
        Connection::parse(self.address)
    }

    /// Whether all but the version is equal.
    pub fn is_same_session(self, other: Origin<'_>) -> bool {
        (self.username, self.session_id) == (other.username, other.session_id)
            && word::words(self.address).eq(word::words(other.address))
    }

    /// Where the version is in the line's value.
    pub(crate) fn version_range(self) -> Range<usize> {
        self.version_start..self.version_start + self.version.len()
    }
}

fn last_word(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let text = word::trim_end(text);
    let start = text.iter().rposition(|&b| word::is_blank(b)).map_or(0, |blank| blank + 1);
    (!text.is_empty()).then(|| text.split_at(start))
}
