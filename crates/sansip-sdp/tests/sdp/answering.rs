use sansip_sdp::{Capabilities, CapabilityError, Codec, Description, Direction, Session, Stream};

use crate::{peer, phone, streams, text};

const USUAL: &str = "m=audio 4000 RTP/AVP 18 8 0 96|a=rtpmap:96 TELEPHONE-EVENT/8000|a=ptime:30";

#[test]
fn the_answer_has_the_common_codecs_in_the_offers_order_and_numbers() {
    let mut session = phone();
    assert_eq!(
        text(session.answer(peer(USUAL)).unwrap()),
        "v=0\r\no=- 42 1 IN IP4 192.0.2.2\r\ns=-\r\nc=IN IP4 192.0.2.2\r\nt=0 0\r\n\
         m=audio 6000 RTP/AVP 8 0 96\r\na=rtpmap:8 PCMA/8000\r\na=rtpmap:0 PCMU/8000\r\n\
         a=rtpmap:96 telephone-event/8000\r\na=fmtp:96 0-15\r\na=sendrecv\r\n"
    );
    let audio = session.audio().unwrap();
    assert_eq!(audio.remote(), "192.0.2.1:4000".parse().ok());
    assert_eq!((audio.codec(), audio.payload_type()), (&Codec::PCMA, 8));
    assert_eq!((audio.telephone_event(), audio.ptime()), (Some(96), Some(30)));
    assert_eq!((audio.incoming_codec(0), audio.incoming_codec(18)), (Some(&Codec::PCMU), None));
}

#[test]
fn parsing_allocates_nothing_and_a_new_session_with_its_answer_once() {
    let offer = peer(USUAL);
    let parsing = allocation_counter::measure(|| assert!(Description::parse(&offer).is_ok()));
    let answering = allocation_counter::measure(|| assert!(phone().answer(&offer).is_ok()));
    assert_eq!((parsing.count_total, answering.count_total), (0, 1));
}

#[test]
fn refused_streams_keep_their_places_with_port_zero() {
    let offer = "m=video 2 RTP/AVP 31 34|m=audio 4 RTP/SAVP 0|m=audio 0 RTP/AVP|m=audio 6 RTP/AVP 0|\
                 m=audio 8 RTP/AVP 8";
    assert_eq!(
        streams(phone().answer(peer(offer)).unwrap()),
        "m=video 0 RTP/AVP 31|m=audio 0 RTP/SAVP 0|m=audio 0 RTP/AVP 0|m=audio 6000 RTP/AVP 0|\
         a=rtpmap:0 PCMU/8000|a=sendrecv|m=audio 0 RTP/AVP 8"
    );
}

#[test]
fn an_offer_without_live_streams_is_answered_in_kind() {
    assert_eq!(streams(phone().answer(peer("")).unwrap()), "");
    let removed = "m=audio 0 RTP/AVP 0";
    assert_eq!(streams(phone().answer(peer(removed)).unwrap()), removed);
}

#[test]
fn an_unacceptable_offer_names_its_warning_and_changes_nothing() {
    for (offer, code) in [
        ("m=audio 4 RTP/AVP 0|c=ATM NSAP 47", 300),
        ("m=audio 4 RTP/AVP 0|c=IN IP6 2001:db8::1", 301),
        ("m=video 2 RTP/AVP 31|m=audio 4 RTP/SAVP 0", 302),
        ("m=image 4 udptl t38", 304),
        ("m=audio 4 RTP/SAVP 0|m=audio 4 RTP/AVP 18|m=video 2 RTP/AVP 31", 305),
        ("m=audio 4 RTP/AVP 101|a=rtpmap:101 telephone-event/8000", 305),
        ("m=audio 4 RTP/AVP 0|a=rtpmap:0 PCMU/16000", 305),
        ("m=audio 4 RTP/AVP 0|c=IN IP4 233.252.0.1/127", 330),
        ("m=audio x RTP/AVP 0", 399),
    ] {
        let mut session = phone();
        assert_eq!(session.answer(peer(offer)).unwrap_err().warning_code(), code, "{offer}");
        assert_eq!(session, phone());
    }
}

#[test]
fn any_offer_can_be_refused_with_a_valid_answer() {
    let offer = peer("m=image 4 udptl t38|m=audio 6 RTP/AVP 18");
    assert_eq!(streams(phone().refuse(&offer)), "m=image 0 udptl t38|m=audio 0 RTP/AVP 18");
    assert_eq!(Description::parse(phone().refuse(b"junk")).unwrap().media_count(), 0);
}

#[test]
fn the_answers_direction_mirrors_the_offers() {
    for (offered, answered) in [
        ("sendrecv", Direction::SendRecv),
        ("sendonly", Direction::RecvOnly),
        ("recvonly", Direction::SendOnly),
        ("inactive", Direction::Inactive),
    ] {
        let mut session = phone();
        let answer = session.answer(peer(&format!("a={offered}|m=audio 4 RTP/AVP 0"))).unwrap();
        assert!(streams(answer).ends_with(&format!("a={answered}")));
        assert_eq!(session.audio().unwrap().direction(), answered);
    }
}

#[test]
fn the_zero_address_stops_our_sending_but_not_the_answers_direction() {
    let (mut session, offer) = (phone(), peer("m=audio 4 RTP/AVP 0|c=IN IP4 0.0.0.0"));
    assert!(Description::parse(&offer).unwrap().media().all(|media| media.is_held()));
    assert!(streams(session.answer(&offer).unwrap()).ends_with("a=sendrecv"));
    let audio = session.audio().unwrap();
    assert_eq!((audio.remote(), audio.direction()), (None, Direction::RecvOnly));
}

#[test]
fn a_host_name_is_left_for_the_application_to_resolve() {
    let mut session = phone();
    session.answer(peer("m=audio 4 RTP/AVP 0|c=IN IP4 pbx.example")).unwrap();
    let audio = session.audio().unwrap();
    assert_eq!((audio.remote(), audio.remote_name()), (None, Some(("pbx.example", 4))));
}

#[test]
fn times_are_copied_and_unreadable_ones_are_not() {
    for (offered, answered) in [("t=3 4\nr=7d 1h 0", "t=3 4\r\nr=7d 1h 0"), ("t=1 \rx", "t=0 0")] {
        let offer = format!("v=0\no=- 1 1 IN IP4 a\n{offered}\n");
        assert!(text(phone().refuse(offer.as_bytes())).ends_with(&format!("\n{answered}\r\n")));
    }
}

#[test]
fn a_codec_without_parameters_repeats_the_offers_if_they_are_one_line() {
    let codecs = vec![Codec::new("AMR", 8000, 1).unwrap()];
    let capabilities = Capabilities::audio("192.0.2.2:6".parse().unwrap(), codecs).unwrap();
    for (parameters, is_repeated) in [("octet-align=1", true), ("x\ra=y", false)] {
        let offer =
            peer(&format!("m=audio 4 RTP/AVP 97|a=rtpmap:97 AMR/8000|a=fmtp:97 {parameters}"));
        let answer = streams(Session::new(capabilities.clone(), 1).answer(&offer).unwrap());
        assert_eq!(answer.contains(&format!("a=fmtp:97 {parameters}")), is_repeated);
    }
}

#[test]
fn telephone_event_cannot_be_our_only_codec() {
    assert_eq!(Stream::new("audio", 4, &[Codec::TELEPHONE_EVENT]), Err(CapabilityError::NoCodec));
}

#[test]
fn no_control_character_of_a_refused_stream_is_repeated() {
    for control in ['\x01', '\x1b', '\x7f'] {
        let offer = peer(&format!("m=video{control} 9 {control}RTP/AVP 31{control}"));
        assert_eq!(streams(phone().refuse(&offer)), "m=video 0 RTP/AVP 31");
    }
}
