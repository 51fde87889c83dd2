use std::collections::HashMap;
use std::net::IpAddr;

use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::RngSeed;
use sansip_sdp::{Capabilities, Codec, Description, Direction, Level, Revision, Session, Stream};

use crate::{HEAD, phone};

/// A description with any line ends, whose lines are plausible, or noise of a plausible type.
fn untidy() -> impl Strategy<Value = Vec<u8>> {
    let plausible = select(vec![
        "m=audio 4 RTP/AVP 0 8 96",
        "m=video 0 RTP/AVP",
        "a=rtpmap:96 telephone-event/8000",
        "c=IN IP4 0.0.0.0",
        "a=sendonly",
        "",
    ]);
    let start =
        select(vec!["", "a=", "a=fmtp:0 ", "a=rtpmap:", "t=1 ", "m=x 1 ", "c=IN IP4 ", "x="]);
    let noise = (start, prop::collection::vec(prop_oneof![9 => 11..127u8, 1 => any::<u8>()], 0..9));
    let line = prop_oneof![
        plausible.prop_map(|line| line.as_bytes().to_vec()),
        noise.prop_map(|(start, rest)| [start.as_bytes(), &rest].concat()),
    ];
    let lines = prop::collection::vec((line, select(vec!["\r\n", "\n", " \r\n", ""])), 0..12);
    lines.prop_map(|lines| {
        let bytes = lines.into_iter().flat_map(|(line, end)| line.into_iter().chain(end.bytes()));
        HEAD.bytes().chain(bytes).collect()
    })
}

fn capabilities() -> impl Strategy<Value = Capabilities> {
    use Direction::*;
    let amr = Codec::new("AMR", 8000, 1).unwrap();
    let codecs =
        subsequence(vec![Codec::PCMU, Codec::PCMA, Codec::OPUS, amr], 1..=3).prop_shuffle();
    let direction = select(vec![SendRecv, SendRecv, SendOnly, RecvOnly, Inactive]);
    let stream = (select(vec!["audio", "audio", "video"]), codecs, any::<bool>(), direction)
        .prop_map(|(kind, mut codecs, has_events, direction)| {
            codecs.extend(has_events.then_some(Codec::TELEPHONE_EVENT));
            Stream::new(kind, 4000, codecs).unwrap().with_direction(direction)
        });
    (stream.clone(), prop::collection::vec(stream, 0..3)).prop_map(|(first, more)| {
        let first = Capabilities::new([192, 0, 2, 1].into(), first);
        more.into_iter().fold(first, |all, stream| all.with_stream(stream).unwrap())
    })
}

/// RFC 3264 §6, judged from the two texts.
fn check_answer(offer: &Description<'_>, answer: &Description<'_>) {
    assert_eq!(offer.media_count(), answer.media_count());
    for (offered, answered) in offer.media().zip(answer.media()) {
        assert_eq!((offered.kind(), offered.protocol()), (answered.kind(), answered.protocol()));
        assert!(answered.formats().next().is_some());
        if answered.port() != 0 {
            assert_ne!(offered.port(), 0);
            assert!(offered.direction().receives() || !answered.direction().sends());
            assert!(offered.direction().sends() || !answered.direction().receives());
            let mut rest = offered.payload_types();
            for number in answered.payload_types() {
                assert!(rest.any(|offered| offered == number));
                assert_eq!(offered.rtpmap(number), answered.rtpmap(number));
            }
            let name = |number| answered.rtpmap(number).unwrap().encoding();
            assert!(answered.payload_types().any(|number| name(number) != "telephone-event"));
        }
    }
}

/// RFC 3264 §8, judged from all that one side sends.
#[derive(Default)]
struct Sent {
    last: Option<Description<'static>>,
    meanings: HashMap<(usize, u8), String>,
    agreed_media: usize,
}

impl Sent {
    fn record(&mut self, bytes: &[u8]) -> Description<'static> {
        let next = Description::from_vec(bytes.to_vec()).unwrap();
        if let Some(last) = self.last.replace(next.clone()) {
            let revision = next.revision_of(&last);
            assert!(matches!(revision, Revision::Unchanged | Revision::Next), "{revision:?}");
            assert_eq!(
                revision == Revision::Unchanged,
                next.lines().skip(2).eq(last.lines().skip(2))
            );
        }
        assert!(next.media_count() >= self.agreed_media);
        next
    }

    fn agree(&mut self, answer: &Description<'_>) {
        let ours = self.last.as_ref().unwrap();
        self.agreed_media = ours.media_count();
        for (index, (media, answered)) in ours.media().zip(answer.media()).enumerate() {
            if answered.port() == 0 {
                self.meanings.retain(|&(other, _), _| other != index);
                continue;
            }
            for number in media.payload_types() {
                let name = media.rtpmap(number).unwrap().encoding();
                assert_eq!(self.meanings.entry((index, number)).or_insert(name.into()), name);
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_lines_of_what_parses_are_its_bytes(bytes in untidy()) {
        let Ok(sdp) = Description::parse(&bytes) else { return Ok(()) };
        prop_assert_eq!(sdp.as_bytes(), &bytes);
        let lines = bytes.split_inclusive(|&b| b == b'\n').map(|line| {
            let line = line.strip_suffix(b"\n").unwrap_or(line);
            line.strip_suffix(b"\r").unwrap_or(line)
        });
        prop_assert!(sdp.lines().map(|line| line.as_bytes()).eq(lines));
    }

    #[test]
    fn an_edit_and_its_undoing_leave_every_byte(bytes in untidy()) {
        let Ok(mut sdp) = Description::parse(&bytes) else { return Ok(()) };
        let ports: Vec<_> = sdp.media().map(|media| media.port()).collect();
        sdp.insert_line(3, 'i', b"\xff").unwrap();
        for index in (0..ports.len()).filter(|&index| ports[index] == 4) {
            sdp.set_port(index, 65535).unwrap();
            prop_assert_eq!(sdp.media().nth(index).unwrap().port(), 65535);
            sdp.set_port(index, 4).unwrap();
        }
        sdp.remove_line(3).unwrap();
        prop_assert_eq!(sdp.as_bytes(), &bytes);
    }

    #[test]
    fn whatever_is_offered_the_answer_is_valid(bytes in untidy()) {
        let mut session = phone();
        if session.answer(&bytes).is_err() {
            session.refuse(&bytes);
        }
        let answer = Description::parse(session.description().unwrap()).unwrap();
        prop_assert!(answer.lines().all(|line| line.as_bytes().iter().all(|&b| b >= b' ')));
        if let Ok(offer) = Description::parse(&bytes) {
            check_answer(&offer, &answer);
        }
    }

    #[test]
    fn addresses_are_written_as_the_standard_library_writes_them(
        groups in prop::array::uniform8(prop_oneof![Just(0), 0..300u16, any::<u16>()]),
        octets: [u8; 4],
    ) {
        for address in [IpAddr::from(groups).to_canonical(), octets.into()] {
            let mut sdp = Description::parse(HEAD.as_bytes()).unwrap();
            sdp.set_connection(Level::Session, address).unwrap();
            let written = sdp.connection().unwrap();
            prop_assert_eq!((written.host(), written.ip()), (&*address.to_string(), Some(address)));
        }
    }

    #[test]
    fn every_exchange_of_a_call_keeps_the_rules(
        sides in [capabilities(), capabilities()],
        steps in prop::collection::vec((any::<bool>(), 0..3u8, prop::bool::weighted(0.2)), 1..10),
    ) {
        let mut sides = sides.map(|side| (Session::new(side, 1), Sent::default()));
        for (swaps, action, is_refused) in steps {
            if swaps {
                sides.reverse();
            }
            let [(offerer, offers), (answerer, answers)] = &mut sides;
            let offer = offers.record(match action {
                0 => offerer.offer(),
                1 => offerer.hold(),
                _ => offerer.resume(),
            });
            let answer = if is_refused { None } else { answerer.answer(offer.as_bytes()).ok() };
            let Some(answer) = answer else {
                offerer.roll_back();
                continue;
            };
            let answer = answers.record(answer);
            check_answer(&offer, &answer);
            offerer.take_answer(answer.as_bytes()).unwrap();
            offers.agree(&answer);
            answers.agree(&answer);

            let here = offerer.streams().map(|s| (s.index(), s.codec(), s.direction()));
            let there = answerer.streams().map(|s| (s.index(), s.codec(), s.direction().reversed()));
            prop_assert_eq!(here.collect::<Vec<_>>(), there.collect::<Vec<_>>());
        }
    }

    #[cfg(feature = "arbitrary")]
    #[test]
    fn arbitrary_values_are_valid(entropy in prop::collection::vec(any::<u8>(), 0..200)) {
        let (offer, capabilities): (Description<'_>, _) =
            arbitrary::Unstructured::new(&entropy).arbitrary().unwrap();
        if let Ok(answer) = Session::new(capabilities, 1).answer(offer.as_bytes()) {
            check_answer(&offer, &Description::parse(answer).unwrap());
        }
    }
}
