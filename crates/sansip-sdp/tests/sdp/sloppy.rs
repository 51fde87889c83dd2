//! Descriptions that break RFC 3264 and whose meaning is plain, and answers that are made up.

use sansip_sdp::{Description, Direction};

use crate::{peer, phone, streams, version};

const AUDIO: &str = "m=audio 4000 RTP/AVP 0";
const VIDEO: &str = "m=video 4002 RTP/AVP 31";

#[test]
fn later_offer_may_leave_out_or_move_a_refused_stream() {
    let (first, last) = (format!("{VIDEO}|{AUDIO}"), format!("{AUDIO}|{VIDEO}"));
    for (before, after) in [(&last, AUDIO), (&first, AUDIO), (&first, &last), (&last, &first)] {
        let mut session = phone();
        session.answer(peer(before)).unwrap();
        let hold = after.replace(AUDIO, &format!("{AUDIO}|a=sendonly"));
        let answer = Description::from_vec(session.answer(peer(&hold)).unwrap().into()).unwrap();
        let kinds = answer.media().map(|media| format!("m={}", media.kind()));
        assert!(kinds.eq(after.split('|').map(|line| &line[..7])), "{before} then {after}");
        assert_eq!(session.audio().unwrap().direction(), Direction::RecvOnly);
        assert!(session.has_changed());
    }
}

#[test]
fn answer_is_matched_by_media_type_where_its_streams_do_not_line_up() {
    for answer in [AUDIO.into(), format!("{AUDIO}|{VIDEO}"), format!("{VIDEO}|{VIDEO}|{AUDIO}")] {
        let mut session = phone();
        session.answer(peer(&format!("{VIDEO}|m=audio 5000 RTP/AVP 0"))).unwrap();
        session.hold();
        session.take_answer(peer(&answer)).unwrap();
        assert_eq!(session.audio().unwrap().remote().unwrap().port(), 4000, "{answer}");
    }
}

#[test]
fn payload_type_that_is_mapped_twice_has_the_meaning_that_we_know() {
    for [first, second] in [[16000, 8000], [8000, 16000]] {
        let map = |rate| format!("a=rtpmap:101 telephone-event/{rate}");
        let mut session = phone();
        let offer = peer(&format!("{AUDIO} 101|{}|{}", map(first), map(second)));
        assert!(streams(session.answer(offer).unwrap()).contains(&map(8000)));
        assert_eq!(session.audio().unwrap().telephone_event(), Some(101));
    }
}

fn made_up(last: &str, offer: &str) -> Option<(String, u64)> {
    let [last, offer] = [last, offer].map(|it| Description::from_vec(peer(it)).unwrap());
    last.as_answer_to(&offer).map(|it| (streams(it.as_bytes()), version(it.as_bytes())))
}

#[test]
fn earlier_description_is_cut_down_to_a_valid_answer() {
    let events = "a=rtpmap:101 telephone-event/8000|a=fmtp:101 0-15";
    let last = format!("m=audio 6000 RTP/AVP 8 0 101|{events}|a=sendrecv");
    let bare = "m=audio 6000 RTP/AVP 0|a=sendrecv";
    assert_eq!(made_up(&last, &format!("{AUDIO} 8 101|{events}")), Some((last.clone(), 7)));
    for (offer, answer) in [
        (AUDIO.into(), bare.into()),
        (format!("{AUDIO}|{VIDEO}"), format!("{bare}|m=video 0 RTP/AVP 31")),
        (format!("{VIDEO}|{AUDIO}"), format!("m=video 0 RTP/AVP 31|{bare}")),
        (format!("{AUDIO}|{AUDIO}"), format!("{bare}|m=audio 0 RTP/AVP 0")),
        (format!("{AUDIO} 101|a=rtpmap:101 opus/48000/2"), bare.into()),
        (format!("{AUDIO}|a=sendonly"), bare.replace("sendrecv", "recvonly")),
    ] {
        assert_eq!(made_up(&last, &offer), Some((answer, 8)), "{offer}");
    }
    for offer in [
        "m=audio 0 RTP/AVP 0",
        "m=audio 4000 RTP/SAVP 0",
        "m=image 4000 udptl t38",
        &format!("m=audio 4000 RTP/AVP 18 101|{events}"),
    ] {
        assert_eq!(made_up(&last, offer), None, "{offer}");
    }
}

#[test]
fn earlier_offer_as_an_answer_has_one_key_and_one_role() {
    let key = |tag, name| format!("a=crypto:{tag} SUITE{tag} inline:{name}");
    let line = "m=audio 6000 RTP/SAVP 0";
    let last = format!("{line}|{}|{}|a=setup:actpass", key(1, "a"), key(2, "b"));
    let answer = made_up(&last, &format!("{line}|{}|a=setup:active", key(2, "c"))).unwrap().0;
    assert_eq!(answer, format!("{line}|{}|a=setup:passive", key(2, "b")));
    assert_eq!(made_up(&last, &format!("{line}|{}", key(3, "c"))), None);
}
