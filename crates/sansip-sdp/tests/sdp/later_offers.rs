use sansip_sdp::{Codec, Direction, NegotiationError, Stream};

use crate::{peer, phone, streams, text, version};

const AUDIO: &str = "m=audio 4000 RTP/AVP 0";

fn directed(direction: &str) -> Vec<u8> {
    peer(&format!("{AUDIO}|a={direction}"))
}

#[test]
fn we_send_under_the_answers_numbers_and_receive_under_ours() {
    let mut session = phone();
    assert!(streams(session.offer()).starts_with("m=audio 6000 RTP/AVP 0 8 101|"));
    session.take_answer(peer("m=audio 4 RTP/AVP 97 8|a=rtpmap:97 telephone-event/8000")).unwrap();
    let audio = session.audio().unwrap();
    assert_eq!((audio.codec(), audio.telephone_event()), (&Codec::PCMA, Some(97)));
    assert_eq!(audio.incoming_codec(101), Some(&Codec::TELEPHONE_EVENT));
}

#[test]
fn an_unusable_answer_is_an_error_that_changes_nothing() {
    let mut session = phone();
    assert_eq!(session.take_answer(peer(AUDIO)), Err(NegotiationError::NoOffer));
    session.offer();
    let before = session.clone();
    for (answer, error) in [
        ("m=audio 0 RTP/AVP 0", "the answer refuses every stream"),
        ("m=audio 4 RTP/AVP 18", "no codec in common"),
        ("m=video 4 RTP/AVP 0", "media type not available"),
        ("", "0 m= lines where 1 are needed"),
    ] {
        assert_eq!(session.take_answer(peer(answer)).unwrap_err().to_string(), error);
        assert_eq!(session, before);
    }
}

#[test]
fn the_answer_of_another_fork_replaces_the_first() {
    let mut session = phone();
    session.offer();
    session.take_answer(peer(AUDIO)).unwrap();
    session.take_answer(peer("m=audio 5000 RTP/AVP 8")).unwrap();
    assert_eq!(session.audio().unwrap().remote(), "192.0.2.1:5000".parse().ok());
}

#[test]
fn an_unchanged_offer_gets_the_same_answer() {
    let mut session = phone();
    let first = session.answer(peer(AUDIO)).unwrap().to_vec();
    assert!(session.has_changed());
    assert_eq!(session.answer(peer(AUDIO)).unwrap(), first);
    assert!(!session.has_changed());
}

#[test]
fn a_change_is_noticed_even_if_the_peer_keeps_its_version() {
    let mut session = phone();
    session.answer(peer(AUDIO)).unwrap();
    assert_eq!(version(session.answer(peer("m=audio 5000 RTP/AVP 0")).unwrap()), 1);
    assert!(session.has_changed());
}

#[test]
fn our_hold_outlasts_the_peers_and_theirs_is_never_offered_back() {
    let mut session = phone();
    session.answer(directed("sendonly")).unwrap();
    assert!(streams(session.clone().offer()).ends_with("a=sendrecv"));
    assert!(streams(session.hold()).ends_with("a=sendonly"));
    session.take_answer(directed("inactive")).unwrap();
    assert!(streams(session.answer(directed("sendrecv")).unwrap()).ends_with("a=sendonly"));
    assert!(streams(session.resume()).ends_with("a=sendrecv"));
    session.take_answer(directed("sendrecv")).unwrap();
    assert_eq!(session.audio().unwrap().direction(), Direction::SendRecv);
}

#[test]
fn a_refused_offer_leaves_the_session_and_does_not_give_back_its_version() {
    let mut session = phone();
    let first = session.offer().to_vec();
    session.take_answer(peer(AUDIO)).unwrap();
    assert_eq!(version(session.hold()), 2);
    session.roll_back();
    assert!(!session.is_holding() && !session.is_offering());
    assert_eq!(session.description(), Some(&first[..]));
    assert_eq!(version(session.clone().hold()), 2);
    assert_eq!(version(session.offer()), 3);
}

#[test]
fn a_new_address_leaves_the_origin_alone() {
    let mut session = phone();
    session.offer();
    session.set_address("2001:db8::2".parse().unwrap());
    let head = "o=- 42 2 IN IP4 192.0.2.2\r\ns=-\r\nc=IN IP6 2001:db8::2\r\n";
    assert!(text(session.offer()).contains(head));
}

#[test]
fn m_lines_never_shrink_and_a_new_stream_reuses_a_refused_one() {
    let mut session = phone();
    session.answer(peer(&format!("m=video 2 RTP/AVP 34|{AUDIO}"))).unwrap();
    assert!(matches!(session.answer(peer("")), Err(NegotiationError::MediaCount { .. })));
    assert!(streams(session.offer()).starts_with("m=video 0 RTP/AVP 34|m=audio 6000"));

    let h261 = vec![Codec::new("H261", 90000, 1).unwrap()];
    session.add_stream(Stream::new("video", 6002, h261).unwrap()).unwrap();
    session.set_stream_port(0, 0).unwrap();
    assert_eq!(
        streams(session.offer()),
        "m=video 6002 RTP/AVP 31|a=rtpmap:31 H261/90000|a=sendrecv|m=audio 0 RTP/AVP 0"
    );
}

#[test]
fn a_live_stream_is_not_taken_by_a_new_one_above_it() {
    let mut session = phone();
    session.answer(peer(&format!("m=video 2 RTP/AVP 34|{AUDIO}"))).unwrap();
    session.answer(peer(&format!("m=audio 2 RTP/AVP 0|{AUDIO}"))).unwrap();
    assert_eq!(session.audio().unwrap().index(), 1);
}

#[test]
fn our_offer_keeps_the_sessions_numbers_and_avoids_those_of_codecs_we_lack() {
    for (offer, formats) in [
        ("m=audio 4 RTP/AVP 0 120|a=rtpmap:120 telephone-event/8000", "0 8 120"),
        ("m=audio 4 RTP/AVP 0 101 96|a=rtpmap:101 AMR/8000|a=rtpmap:96 iLBC/8000", "0 8 97"),
    ] {
        let mut session = phone();
        session.answer(peer(offer)).unwrap();
        assert!(streams(session.offer()).starts_with(&format!("m=audio 6000 RTP/AVP {formats}|")));
    }
}
