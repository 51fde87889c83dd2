/// Why some text is not what it should be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, thiserror::Error)]
#[non_exhaustive]
pub enum Cause {
    /// There is nothing, or nothing but line ends.
    #[error("it is empty")]
    Empty,
    /// The first line is neither a Request-Line nor a Status-Line.
    #[error("the start line is neither `METHOD URI SIP/2.0` nor `SIP/2.0 CODE REASON`")]
    StartLine,
    /// The version is not SIP/2.0.
    #[error("the version is not SIP/2.0")]
    Version,
    /// The status code is out of range.
    #[error("the status code is not three digits from 100 to 699")]
    StatusCode,
    /// A CR in the head is not followed by LF.
    #[error("a CR is not followed by LF")]
    BareCarriageReturn,
    /// The message ends inside its head.
    #[error("no empty line ends the headers")]
    UnendedHead,
    /// The datagram ends inside the body (§18.3).
    #[error("the body is shorter than this length")]
    ShortBody,
    /// A line of the head is not a header.
    #[error("the line is not of the form `Name: value`")]
    HeaderLine,
    /// A mandatory header is absent.
    #[error("the header is missing")]
    MissingHeader,
    /// A header that may appear once appears again.
    #[error("the header appears more than once")]
    RepeatedHeader,
    /// The methods of CSeq and the Request-Line differ (§8.1.1.5).
    #[error("the method is not that of the request")]
    MethodMismatch,
    /// The message is over [`Limits::message_size`](crate::Limits::with_message_size), or its head over
    /// 65,535 bytes.
    #[error("the message is larger than the limit")]
    MessageTooLarge,
    /// The message is over [`Limits::header_count`](crate::Limits::with_header_count).
    #[error("there are more headers than the limit")]
    TooManyHeaders,
    /// The body is over [`Limits::multipart_depth`](crate::Limits::with_multipart_depth).
    #[error("multipart bodies are nested deeper than the limit")]
    TooDeep,
    /// A URI or a header value is too long for any message.
    #[error("it is longer than 65,535 bytes")]
    TooLong,
    /// A [`Framer`](crate::Framer) is used after it has failed.
    #[error("an earlier error ended the stream")]
    DeadStream,
    /// A method, a name or an option tag is not a token (§25.1).
    #[error("expected a token: one or more of letters, digits and -.!%*_+`'~")]
    Token,
    /// A number is malformed or out of range.
    #[error("expected a decimal number within range")]
    Number,
    /// A value has a line break or another control character.
    #[error("it has a line break or another control character")]
    ControlCharacter,
    /// A quoted string does not close.
    #[error("a quoted string has no closing quote")]
    UnclosedQuote,
    /// A URI is not between angle brackets where it should be.
    #[error("expected a URI between < and >")]
    AngleBrackets,
    /// A URI has no scheme.
    #[error("a URI must start with a scheme such as sip:")]
    Scheme,
    /// A URI has a character that would end it.
    #[error("the URI has a space, a quote, an angle bracket or a control character")]
    UriCharacter,
    /// A URI has nothing before its `@`.
    #[error("the user before the @ is empty")]
    EmptyUser,
    /// A host is malformed.
    #[error("the host is not a name, an IPv4 address or an IPv6 address in brackets")]
    Host,
    /// A port is malformed or out of range.
    #[error("the port is not a number up to 65535 (an IPv6 address needs brackets)")]
    Port,
    /// A parameter is malformed.
    #[error("expected a parameter of the form name or name=value")]
    Parameter,
    /// A parameter appears twice (§19.1.1).
    #[error("a parameter appears more than once")]
    RepeatedParameter,
    /// A Via does not start with a protocol, a version and a transport.
    #[error("expected a protocol such as SIP/2.0/UDP, then a host")]
    SentProtocol,
    /// Something follows a complete value.
    #[error("there is more text after the value")]
    TrailingText,
    /// A media type is malformed.
    #[error("expected a media type such as application/sdp")]
    MediaType,
    /// A language tag is malformed.
    #[error("expected a language such as en or en-GB")]
    Language,
    /// A date is malformed or impossible.
    #[error("expected a date such as Sat, 13 Nov 2010 23:29:00 GMT")]
    Date,
    /// A warning is malformed.
    #[error("expected a three-digit code, an agent and a quoted text")]
    Warning,
    /// A Replaces header lacks a tag (RFC 3891 §6.1).
    #[error("expected a to-tag and a from-tag")]
    Tags,
    /// A key press names no key.
    #[error("expected a signal that is a digit, *, #, A to D, or ! for a flash")]
    Dtmf,
    /// A comment does not close.
    #[error("a comment has no closing parenthesis")]
    UnclosedComment,
    /// A header that does not describe a body is given to one.
    #[error("a body takes only Content- headers other than Content-Type and Content-Length")]
    NotContentHeader,
    /// A body is not multipart, or its type names no boundary.
    #[error("the type is not multipart with a boundary")]
    Boundary,
    /// A multipart body has no part, or its last part does not end.
    #[error("a multipart body needs at least one part and a closing boundary")]
    Multipart,
}
