use sansip_sdp::{Cause, Description, Direction};

use crate::{HEAD, peer};

fn fault(bytes: impl AsRef<[u8]>) -> (usize, Cause) {
    let error = Description::parse(bytes.as_ref()).unwrap_err();
    (error.line(), error.cause())
}

#[test]
fn a_stream_inherits_address_and_direction_unless_it_has_its_own() {
    let bytes =
        peer("a=sendonly|m=audio 4/2 RTP/AVP 0|m=video 6 RTP/AVP 31|c=IN IP6 ::1|a=inactive");
    let sdp = Description::parse(&bytes).unwrap();
    let read: Vec<_> = sdp
        .media()
        .map(|m| (m.kind(), m.port(), m.connection().unwrap().host(), m.direction()))
        .collect();
    assert_eq!(
        read,
        [("audio", 4, "192.0.2.1", Direction::SendOnly), ("video", 6, "::1", Direction::Inactive)]
    );
}

#[test]
fn formats_are_read_from_rtpmap_or_else_the_static_table() {
    let bytes = peer(
        "m=audio 4 RTP/AVP 9 96 96 97 200 x|a=rtpmap:96 opus/48000/2|a=fmtp:96 a=1; b=2 |a=ptime:20.0",
    );
    let sdp = Description::parse(&bytes).unwrap();
    let audio = sdp.media().next().unwrap();
    assert_eq!(audio.payload_types().collect::<Vec<_>>(), [9, 96, 97]);
    let map = |n| audio.rtpmap(n).map(|m| (m.encoding(), m.clock_rate(), m.channels()));
    assert_eq!([9, 96, 97].map(map), [Some(("G722", 8000, 1)), Some(("opus", 48000, 2)), None]);
    assert_eq!((audio.fmtp(96), audio.fmtp(9)), (Some(&b"a=1; b=2"[..]), None));
    assert_eq!(audio.ptime(), Some(20));
}

#[test]
fn what_devices_send_against_the_grammar_is_read_and_kept() {
    let bytes =
        b"\r\nv=0 \no=Caf\xe9 PBX  ab12 3 IN IP4 pbx\ns=\n\nstray\nm=audio  4  RTP/AVP  96 \n\
        a=RTPMAP: 96 PCMA\na=SendOnly \nc=IN IP6 [2001:db8::1]\nm=image 0 udptl\n\0";
    let sdp = Description::parse(bytes).unwrap();
    let (origin, audio) = (sdp.origin(), sdp.media().next().unwrap());
    assert_eq!(origin.username(), b"Caf\xe9 PBX");
    assert_eq!((origin.session_id(), origin.version()), (&b"ab12"[..], Some(3)));
    assert_eq!(origin.address().unwrap().host(), "pbx");
    assert_eq!(audio.rtpmap(96).unwrap().clock_rate(), 8000);
    assert_eq!(audio.direction(), Direction::SendOnly);
    assert_eq!(audio.connection().unwrap().ip(), "2001:db8::1".parse().ok());
    assert_eq!((sdp.name(), sdp.media_count(), sdp.as_bytes()), (&b""[..], 2, &bytes[..]));
}

#[test]
fn an_error_names_the_line_and_the_cause() {
    assert_eq!(fault(""), (1, Cause::Version));
    assert_eq!(fault("v=1\n"), (1, Cause::Version));
    assert_eq!(fault("v=0\no=1 IN IP4 a\n"), (2, Cause::Origin));
    assert_eq!(fault("v=0\ns=-\nm=audio 4 RTP/AVP 0\n"), (3, Cause::MissingOrigin));
    assert_eq!(fault(peer("c=IN IP4")), (6, Cause::Connection));
    assert_eq!(fault(peer("m=audio 4")), (6, Cause::Media));
    assert_eq!(fault(peer("a=x|v=0")), (7, Cause::SecondDescription));
    let error = Description::parse(&peer("m=audio 65536 RTP/AVP 0")).unwrap_err();
    assert_eq!(error.to_string(), "SDP line 6: the port is not a number from 0 to 65535");
}

#[test]
fn each_limit_can_be_reached_and_not_passed() {
    let longest = format!("a={}|", "x".repeat(Description::MAX_SIZE - HEAD.len() - 4));
    for (full, cause) in [
        ("m=audio 4 RTP/AVP 0|".repeat(Description::MAX_MEDIA), Cause::TooManyMedia),
        ("a=x|".repeat(Description::MAX_LINES - 5), Cause::TooManyLines),
        (longest, Cause::TooLong),
    ] {
        assert!(Description::parse(&peer(&full)).is_ok());
        assert_eq!(fault(peer(&(full + "m=audio 4 RTP/AVP 0"))).1, cause);
    }
}
