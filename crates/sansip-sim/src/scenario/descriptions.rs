//! The phones' session descriptions, and the rule that an answer fits its offer. All is done on
//! plain text, so that it shares no mistake with the stack.

use sansip_message::{HeaderName, Method};

use crate::{Dice, Invariant, Packet, Sim, Station};

const AUDIO: &str = "m=audio 4000 RTP/AVP 0\r\n";

/// What a phone with sloppy SDP offers, in any order and whatever the session was before.
const SLOPPY: [&str; 6] = [
    AUDIO,
    "m=audio 4000 RTP/AVP 0\r\nm=video 4002 RTP/AVP 31\r\n",
    "m=audio 4000 RTP/AVP 0\na=sendonly\n",
    "m=video 0 RTP/AVP 31\r\nm=audio 4000 RTP/AVP 8 0\r\n",
    "m=audio 4000 RTP/AVP 0 101\r\na=rtpmap:101 telephone-event/16000\r\n\
     a=rtpmap:101 telephone-event/8000\r\n",
    "m=audio 4000 RTP/AVP 0\r\na=inactive\r\nm=video 4002 RTP/AVP 31\r\n",
];

/// Its `i=` line names it, and passes a B2BUA unchanged.
fn head(name: &str, version: u32) -> String {
    format!(
        "v=0\r\no={name} 1 {version} IN IP4 192.0.2.200\r\ns=-\r\ni={name} {version}\r\n\
         c=IN IP4 192.0.2.200\r\nt=0 0\r\n"
    )
}

/// The name of a description.
pub(super) fn name_of(sdp: &[u8]) -> Option<String> {
    String::from_utf8_lossy(sdp).lines().find_map(|line| line.strip_prefix("i=")).map(str::to_owned)
}

/// `sloppy` are the dice of a phone that has that habit.
pub(super) fn offer(name: &str, version: u32, sloppy: Option<&Dice>) -> String {
    head(name, version) + sloppy.map_or(AUDIO, |dice| dice.pick("streams", &SLOPPY))
}

pub(super) fn answer(name: &str, version: u32, offer: &[u8]) -> String {
    let answer = |Stream { kind, is_refused, formats, sends, receives }| {
        let direction = match (receives, sends) {
            (true, true) => "",
            (true, false) => "a=sendonly\r\n",
            (false, true) => "a=recvonly\r\n",
            (false, false) => "a=inactive\r\n",
        };
        match kind == "audio" && !is_refused {
            true => format!("{AUDIO}{direction}"),
            false => format!("m={kind} 0 RTP/AVP {}\r\n", formats.join(" ")),
        }
    };
    streams(offer).into_iter().map(answer).fold(head(name, version), |text, it| text + &it)
}

struct Stream {
    kind: String,
    is_refused: bool,
    formats: Vec<String>,
    sends: bool,
    receives: bool,
}

fn streams(sdp: &[u8]) -> Vec<Stream> {
    let stream = |text: &str| {
        let words: Vec<_> = text.lines().next()?.split_whitespace().map(str::to_owned).collect();
        let says = |words: [&str; 2]| words.iter().any(|it| text.contains(&format!("\na={it}")));
        Some(Stream {
            kind: words.first()?.clone(),
            is_refused: words.get(1)? == "0",
            formats: words.get(3..)?.to_vec(),
            sends: !says(["recvonly", "inactive"]),
            receives: !says(["sendonly", "inactive"]),
        })
    };
    String::from_utf8_lossy(sdp).split("\nm=").skip(1).filter_map(stream).collect()
}

/// RFC 3264 §6: why `answer` is none to `offer`, if it is not.
fn fault(offer: &[u8], answer: &[u8]) -> Option<&'static str> {
    let (offered, answered) = (streams(offer), streams(answer));
    if offered.len() != answered.len() {
        return Some("another number of streams");
    }
    offered.iter().zip(&answered).find_map(|(offered, own)| match () {
        () if offered.kind != own.kind => Some("another media type"),
        () if own.is_refused => None,
        () if offered.is_refused => Some("a stream that is offered with port 0"),
        () if !own.formats.iter().any(|it| offered.formats.contains(it)) => {
            Some("no common format")
        }
        () if own.sends && !offered.receives || own.receives && !offered.sends => {
            Some("a direction that is not offered")
        }
        () => None,
    })
}

/// Whether `sent`, which has SDP, answers the SDP of `received`.
fn answers(sent: &Packet, received: &Packet) -> bool {
    let is_same_side =
        sent.call_id() == received.call_id() && sent.from_tag() == received.from_tag();
    let is_same_fork = || is_same_side && sent.to_tag() == received.to_tag();
    let number = received.cseq().number;
    match (sent.is_request(), received.status()) {
        (false, None) => is_same_side && sent.via().branch() == received.via().branch(),
        (true, Some(status)) if sent.method() == Method::ACK => {
            is_same_fork() && status.is_success() && sent.cseq().number == number
        }
        (true, Some(_)) if sent.method() == Method::PRACK => {
            let rack = received.header(HeaderName::RSEQ).map(|it| format!("{it} {number} INVITE"));
            is_same_fork() && sent.field("RAck") == rack
        }
        _ => false,
    }
}

/// Demands [`Invariant::ValidAnswer`] of all that a station has sent.
pub(super) fn expect_valid_answers(sim: &Sim, station: &Station) {
    let described = |mut packets: Vec<Packet>| {
        packets.retain(|packet| packet.session_description().is_some());
        packets
    };
    let received = described(station.received("*"));
    for sent in described(station.packets("*")) {
        // An intruder's answer has no name, and a B2BUA relays it as it is.
        let origin = |packet: &Packet| {
            packet.text().lines().find(|it| it.starts_with("o=")).map(str::to_owned)
        };
        let user = |packet| origin(packet).map(|line| line.split(' ').take(2).collect::<String>());
        if name_of(sent.body()).is_none() && received.iter().any(|it| user(it) == user(&sent)) {
            continue;
        }
        let mut before = received.iter().filter(|it| it.time() <= sent.time());
        let offer = before.rfind(|it| answers(&sent, it)).and_then(|it| it.session_description());
        if let Some(fault) = offer.zip(sent.session_description()).and_then(|(a, b)| fault(a, b)) {
            let detail = format!("{} sent an answer with {fault}: {sent:?}", station.name());
            return sim.fail(Invariant::ValidAnswer, detail);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn answer_that_only_has_as_many_streams_is_a_fault() {
        for offer in SLOPPY.map(|streams| head("a", 1) + streams) {
            assert_eq!(fault(offer.as_bytes(), answer("b", 1, offer.as_bytes()).as_bytes()), None);
        }
        let [plain, video, hold, swapped, ..] = SLOPPY.map(|streams| head("a", 1) + streams);
        let other = plain.replace("AVP 0", "AVP 18");
        for (offer, answer) in
            [(&video, &plain), (&hold, &plain), (&swapped, &video), (&other, &plain)]
        {
            assert!(fault(offer.as_bytes(), answer.as_bytes()).is_some(), "{offer}{answer}");
        }
    }

    #[test]
    fn invalid_answer_on_the_wire_is_found() {
        let sim = Sim::new(0);
        sim.defer_failures();
        let (alice, bob) = (sim.peer("alice"), sim.peer("bob"));
        alice.request(&bob, "INVITE", "", "");
        bob.respond(&bob.expect("INVITE"), "200", "", &(head("bob", 1) + SLOPPY[1]));
        alice.ack(&alice.expect("200"), "", &offer("alice", 1, None));
        expect_valid_answers(&sim, &alice);
        assert_eq!(sim.try_finish().err().map(|it| it.invariant()), Some(Invariant::ValidAnswer));
    }
}
