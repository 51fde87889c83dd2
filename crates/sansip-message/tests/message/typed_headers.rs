//! The view of each header of §20.

use std::time::Duration;

use sansip_message::header::{self, *};
use sansip_message::{Address, Cause, Headers, Method, Text};

use crate::{parsed, request};

pub(crate) fn read<'a, H: Header<'a>>(value: &'a str) -> H {
    H::parse(value.as_bytes()).unwrap()
}

pub(crate) fn line<'a>(header: &impl Header<'a>) -> String {
    Text::new(Headers::new().push_typed(header).as_bytes()).to_string_lossy().trim_end().to_owned()
}

#[test]
fn every_header_is_written_as_it_was_read_and_refuses_nonsense() {
    macro_rules! check {
        ($($type:ty, $line:literal, $broken:expr;)*) => {$(
            assert_eq!(line(&read::<$type>($line.split_once(": ").unwrap().1)), $line);
            let broken: &[&str] = &$broken;
            assert!(broken.iter().all(|value| <$type>::parse(value.as_bytes()).is_err()), $line);
        )*};
    }
    check! {
        Accept, "Accept: text/*;q=0.5", ["text", "a/b c"];
        AcceptEncoding, "Accept-Encoding: gzip;q=1", ["a/b"];
        AcceptLanguage, "Accept-Language: es-419;q=0.8", ["en_GB", "en-"];
        AlertInfo, "Alert-Info: <http://example.com/a.wav>;x", ["<a.wav>"];
        Allow, "Allow: FLY", ["A B"];
        AuthenticationInfo, "Authentication-Info: nextnonce=\"a,b\", nc=00000001", ["", "a", "a=\"b"];
        Authorization, "Authorization: Digest username=\"a\"", ["", "a=b"];
        CallId, "Call-ID: a=b@h", ["", "a\0"];
        CallInfo, "Call-Info: <http://example.com/>;purpose=icon", ["<"];
        Contact, "Contact: *", ["**"];
        ContentDisposition, "Content-Disposition: icon;handling=optional", [";x"];
        ContentEncoding, "Content-Encoding: gzip", ["g z"];
        ContentLanguage, "Content-Language: fr", ["*", "abcdefghi"];
        ContentLength, "Content-Length: 349", ["4294967296"];
        ContentType, "Content-Type: text/html; charset=\"x\"", ["text/", "a/b;c=\""];
        CSeq, "CSeq: 4294967295 BYE", ["1BYE", "BYE"];
        Date, "Date: Tue, 29 Feb 2000 23:09:01 GMT", ["Fri, 01 Jan 2010 16:00:00 EST", "Mon, 29 Feb 2100 00:00:00 GMT"];
        ErrorInfo, "Error-Info: <sip:recording@h>", [""];
        Event, "Event: refer;id=7", ["", "a b"];
        MinSe, "Min-SE: 90", ["", "9 0"];
        RAck, "RAck: 7 1 INVITE", ["7 INVITE", "7 1", "7"];
        Reason, "Reason: SIP;cause=200;text=\"a\";x", [";cause=1", "SIP;text=\"a"];
        Replaces, "Replaces: c@h;to-tag=b;from-tag=a", ["c@h"];
        SessionExpires, "Session-Expires: 90;refresher=uac", ["", "90s"];
        SubscriptionState, "Subscription-State: active;expires=5", [";expires=5"];
        Expires, "Expires: 0", ["", "-1", "1.5"];
        header::From, "From: sip:a@h;tag=1", ["a"];
        InReplyTo, "In-Reply-To: 7@h", [""];
        MaxForwards, "Max-Forwards: 255", ["256"];
        MinExpires, "Min-Expires: 60", ["x"];
        MimeVersion, "MIME-Version: 1.0", ["1", "1."];
        Organization, "Organization: Böxes, Inc.", [];
        Priority, "Priority: non-urgent", ["very urgent"];
        ProxyAuthenticate, "Proxy-Authenticate: Digest realm=\"h\"", ["Digest realm=\"h"];
        ProxyAuthorization, "Proxy-Authorization: Other abc==", ["Digest a=\"b\"c"];
        ProxyRequire, "Proxy-Require: foo", [""];
        RecordRoute, "Record-Route: <sip:h;lr>;x=1", ["<sip:h"];
        ReplyTo, "Reply-To: Bob <sip:b@h>", ["Bob"];
        Require, "Require: 100rel", ["a;b"];
        RetryAfter, "Retry-After: 120 (a (b) \\));duration=60;x", ["", "1 (a", "1 a"];
        Route, "Route: P <sip:h;lr>", ["<>"];
        Server, "Server: any [text]", [];
        Subject, "Subject: a, b", [];
        Supported, "Supported: timer", ["\"a\""];
        Timestamp, "Timestamp: 054.10 0.25", ["", "1 2 3", "1.2.3"];
        To, "To: <tel:+1>", ["<tel:>"];
        Unsupported, "Unsupported: foo", ["a b"];
        UserAgent, "User-Agent: Phone/1.5", [];
        Via, "Via: SIP/2.0/WS a.invalid;branch=1", ["SIP/2.0/UDP", "SIP/2.0/UDP a, SIP/2.0/UDP b"];
        Warning, "Warning: 301 [::1]:5060 \"a, \\\"b\\\"\"", ["30 h \"a\"", "301 \"a\"", "301 h a"];
        WwwAuthenticate, "WWW-Authenticate: Digest nonce=\"1\"", ["\"Digest\""];
    }
}

#[test]
fn constructors_write_only_what_the_grammar_allows() {
    assert_eq!(
        line(&Warning::new(7, "my box", "say \"no\"")),
        r#"Warning: 399 my%20box "say \"no\"""#
    );
    assert_eq!(
        line(&RetryAfter::new(5).with_comment("a) b").with_duration(9)),
        r"Retry-After: 5 (a\) b);duration=9"
    );
    assert_eq!(line(&Route(Address::parse(b"sip:h;x").unwrap())), "Route: <sip:h>;x");
    assert_eq!(line(&Timestamp::new(Duration::from_millis(1050))), "Timestamp: 1.05");
    assert_eq!(line(&Allow(Method::ACK)), "Allow: ACK");
    assert!(UserAgent::new("Phone/1.5 (lab (b)) x").is_ok());
    assert_eq!(UserAgent::new("Phone [1]"), Err(Cause::Token));
    assert_eq!(CallId::new("a@b@c"), Err(Cause::Token));
    assert_eq!(Subject::new("a\r\nb"), Err(Cause::ControlCharacter));
}

#[test]
fn a_folded_challenge_is_one_header_whose_commas_are_not_a_list() {
    let message = parsed(request(
        "WWW-Authenticate: Digest realm=\"a, b\",\r\n QOP = \"auth,auth-int\" ,stale=true\r\n",
        "",
    ));
    let challenges: Vec<_> = message.all::<WwwAuthenticate>().collect();
    let [Ok(WwwAuthenticate(auth))] = challenges[..] else { panic!("{challenges:?}") };
    assert_eq!(
        (auth.scheme(), auth.get("stale"), auth.get("nonce")),
        ("Digest".into(), Some("true".into()), None)
    );
    assert_eq!(*auth.get("realm").unwrap().unquoted(), *b"a, b");
    assert_eq!(auth.get("qop").unwrap(), "\"auth,auth-int\"");
}

#[test]
fn accept_honours_wildcards_and_refusals() {
    let admits = |range| Accept::list_admits([read(range)], "application/sdp");
    assert_eq!(["*/*", "Application/*", "application/SDP;level=1;q=0.001"].map(admits), [true; 3]);
    assert_eq!(
        ["text/*", "application/sdp;q=0", "*/*;q=0.0", "application/x"].map(admits),
        [false; 4]
    );
    let list = |ranges: [&'static str; 2]| Accept::list_admits(ranges.map(read), "application/sdp");
    assert_eq!(
        [["*/*", "application/sdp;q=0"], ["*/*;q=0", "application/*"]].map(list),
        [false, true]
    );
}

#[test]
fn remarks_numbers_and_dates_give_their_values() {
    let retry = read::<RetryAfter>("99999999999 (in \\(a\\) meeting) ;duration=60");
    assert_eq!((retry.seconds(), retry.duration()), (u32::MAX, Some(60)));
    assert_eq!(retry.comment().unwrap(), "in (a) meeting");
    let warning = read::<Warning>("370 h \"a \\\"b\\\"\"");
    assert_eq!((warning.code(), warning.agent(), &*warning.text()), (370, "h".into(), "a \"b\""));
    assert_eq!(read::<Timestamp>("54 .5").delay(), Some(Duration::from_millis(500)));
    assert_eq!(read::<Date>("Sun, 09 Sep 2001 01:46:40 GMT").unix_time(), 1_000_000_000);
    assert_eq!(
        line(&Date::from_unix_time(253_402_300_799).unwrap()),
        "Date: Fri, 31 Dec 9999 23:59:59 GMT"
    );
    assert_eq!(Date::from_unix_time(253_402_300_800), None);
}
