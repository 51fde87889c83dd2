//! What can go wrong, one type for each operation.

use thiserror::Error;

/// Why some bytes are not a session description.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[error("SDP line {line}: {cause}")]
pub struct ParseError {
    pub(crate) line: usize,
    pub(crate) cause: Cause,
}

impl ParseError {
    /// The line at fault, counted from 1.
    pub fn line(&self) -> usize {
        self.line
    }

    /// What is wrong with it.
    pub fn cause(&self) -> Cause {
        self.cause
    }
}

/// What is wrong with a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum Cause {
    /// See [`Description::MAX_SIZE`](crate::Description::MAX_SIZE).
    #[error("the description is longer than {} bytes", crate::Description::MAX_SIZE)]
    TooLong,
    /// See [`Description::MAX_LINES`](crate::Description::MAX_LINES).
    #[error("there are more than {} lines", crate::Description::MAX_LINES)]
    TooManyLines,
    /// See [`Description::MAX_MEDIA`](crate::Description::MAX_MEDIA).
    #[error("there are more than {} m= lines", crate::Description::MAX_MEDIA)]
    TooManyMedia,
    /// The first line is not `v=0`.
    #[error("a description must begin with v=0")]
    Version,
    /// A second `v=` line, which RFC 3264 §5 forbids.
    #[error("a second description begins here, and only one is allowed")]
    SecondDescription,
    /// There is no `o=` line before the media.
    #[error("an o= line must come before this point")]
    MissingOrigin,
    /// The `o=` line lacks fields.
    #[error("o= needs a user, a session id, a version, a network, an address type and an address")]
    Origin,
    /// The `c=` line lacks fields, or its address is not ASCII.
    #[error("c= needs a network, an address type and an address, as in c=IN IP4 192.0.2.1")]
    Connection,
    /// The `m=` line lacks fields, or is not ASCII.
    #[error("m= needs a media type, a port and a protocol in ASCII, as in m=audio 4000 RTP/AVP 0")]
    Media,
    /// The port of an `m=` line cannot be read.
    #[error("the port is not a number from 0 to 65535")]
    Port,
}

/// Why an edit was refused. The description is as it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum EditError {
    /// The index is past the last `m=` line.
    #[error("the description has no m= line at that index")]
    NoSuchMedia,
    /// The index is past the last line.
    #[error("the description has no line at that index")]
    NoSuchLine,
    /// A line's type is not a letter, or an attribute's name is not a token.
    #[error("a line's type must be a lower-case letter, and an attribute's name a token")]
    Name,
    /// The value would not be one line.
    #[error("a value cannot be empty, or hold CR, LF or NUL")]
    Value,
    /// The version to count on from cannot be raised.
    #[error("the previous o= version is not a number below 2^63 - 1")]
    Version,
    /// RFC 3264 §8: the number of `m=` lines never falls.
    #[error("there are fewer m= lines than before; keep a removed stream, with port 0")]
    FewerMedia,
    /// The result would not parse.
    #[error("the edit would spoil the description: {0}")]
    Spoils(#[from] ParseError),
}

/// Why a codec, a stream or a change to them was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum CapabilityError {
    /// A name of a codec, media type, protocol or attribute is not a token, or a host name is none.
    #[error("a name must be an SDP token: no spaces, separators or control characters")]
    Name,
    /// A parameter or an attribute's value would not be one line.
    #[error("a value cannot be empty, or hold CR, LF or NUL")]
    Value,
    /// A clock rate, channel count or packet time is zero.
    #[error("a clock rate, channel count or packet time must be above zero")]
    Zero,
    /// The stream has no codec, or only such as telephone-event.
    #[error("a stream needs a codec that carries media; telephone-event cannot stand alone")]
    NoCodec,
    /// See [`Stream::MAX_CODECS`](crate::Stream::MAX_CODECS).
    #[error("a stream can have at most {} codecs", crate::Stream::MAX_CODECS)]
    TooManyCodecs,
    /// See [`Description::MAX_MEDIA`](crate::Description::MAX_MEDIA).
    #[error("there can be at most {} streams", crate::Description::MAX_MEDIA)]
    TooManyStreams,
    /// The index is past the last stream.
    #[error("there is no stream at that index")]
    NoSuchStream,
}

/// Why an offer or an answer is not acceptable. The session is as it was.
///
/// Refuse such an offer with 488, and a Warning header of [`warning_code`](Self::warning_code)
/// and this error's text. The text holds nothing of the peer's, and no quotation mark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Error)]
#[non_exhaustive]
pub enum NegotiationError {
    /// It is not a session description.
    #[error(transparent)]
    Malformed(#[from] ParseError),
    /// No stream is of a media type that we have.
    #[error("media type not available")]
    MediaType,
    /// The stream uses another protocol, such as RTP/SAVP for our RTP/AVP.
    #[error("incompatible transport protocol")]
    Protocol,
    /// The stream's network is not `IN`.
    #[error("incompatible network protocol")]
    Network,
    /// The stream's address is not of our IP version.
    #[error("incompatible network address format")]
    AddressType,
    /// The stream's address is a multicast group.
    #[error("multicast not available")]
    Multicast,
    /// No `c=` line applies to the stream.
    #[error("the stream has no c= line")]
    NoAddress,
    /// The stream has no codec of ours.
    #[error("no codec in common")]
    Codec,
    /// An answer or a later offer has no `m=` line (RFC 3264 §6, §8), or an answer has some where
    /// its offer had none.
    #[error("{found} m= lines where {expected} are needed")]
    #[non_exhaustive]
    MediaCount {
        /// How many there must be.
        expected: usize,
        /// How many there are.
        found: usize,
    },
    /// The answer refuses every stream that was offered.
    #[error("the answer refuses every stream")]
    AllRefused,
    /// There is an answer, but nothing that it could answer.
    #[error("an answer came, but no offer was made")]
    NoOffer,
}

impl NegotiationError {
    /// The code for a SIP Warning header (RFC 3261 §20.43).
    pub fn warning_code(&self) -> u16 {
        match self {
            Self::Network => 300,
            Self::AddressType => 301,
            Self::Protocol => 302,
            Self::MediaType => 304,
            Self::Codec => 305,
            Self::Multicast => 330,
            Self::Malformed(_)
            | Self::NoAddress
            | Self::MediaCount { .. }
            | Self::AllRefused
            | Self::NoOffer => 399,
        }
    }

    /// The cause that says more. A stream of a type we lack, or of a protocol we lack, was never
    /// a candidate, so it must not hide what was wrong with one that was.
    pub(crate) fn or_closer(self, other: Self) -> Self {
        let closeness = |error| match error {
            Self::MediaType => 0,
            Self::Protocol => 1,
            _ => 2,
        };
        if closeness(other) > closeness(self) { other } else { self }
    }
}
