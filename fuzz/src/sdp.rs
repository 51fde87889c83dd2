//! Any bytes as a session description: it is kept byte for byte, and it gets a lawful answer.

use std::net::{IpAddr, Ipv6Addr};

use arbitrary::Unstructured;
use sansip_sdp::{Capabilities, Description, Direction, Level, Revision, Session};

/// Takes descriptions, separated by NUL, as a peer's offers and answers in one session. What
/// follows a 0xFF makes the capabilities of that session.
pub fn run(bytes: &[u8]) {
    let mut halves = bytes.splitn(2, |&byte| byte == 0xff);
    let descriptions = halves.next().unwrap_or_default();
    let chosen = halves.next().and_then(|rest| Unstructured::new(rest).arbitrary().ok());
    let telephony = || Capabilities::telephony(([192, 0, 2, 1], 4000).into());
    let mut session = Session::new(chosen.unwrap_or_else(telephony), 1);

    let mut last = None;
    for theirs in descriptions.split(|&byte| byte == 0).take(6) {
        let parsed = Description::parse(theirs);
        match &parsed {
            Ok(description) => {
                check_lossless(description, theirs);
                check_edits(description);
            }
            Err(error) => assert!(!error.to_string().contains(char::is_control)),
        }

        let before = session.clone();
        let answer = match session.answer(theirs) {
            Ok(answer) => sent(answer, &mut last),
            Err(_) => {
                assert_eq!(session, before, "an offer that fails changes nothing");
                sent(session.clone().refuse(theirs), &mut None)
            }
        };
        if let Ok(offer) = &parsed {
            check_answer(offer, &answer);
        }
        check_streams(&session);

        let offer = if session.is_holding() { session.resume() } else { session.hold() };
        check_with_a_twin(&sent(offer, &mut last), &session);
        let before = session.clone();
        if session.take_answer(theirs).is_err() {
            assert_eq!(session, before, "an answer that fails changes nothing");
            session.roll_back();
        }
        check_streams(&session);
    }
}

fn check_lossless(description: &Description<'_>, bytes: &[u8]) {
    assert_eq!(description.as_bytes(), bytes);
    let without_ends = |bytes: &[u8]| -> Vec<u8> {
        bytes.iter().copied().filter(|byte| !b"\r\n".contains(byte)).collect()
    };
    let lines: Vec<_> = description.lines().map(|line| line.as_bytes()).collect();
    assert_eq!(without_ends(&lines.concat()), without_ends(bytes));
    assert_eq!(description.media().count(), description.media_count());
    assert!(description.origin().is_same_session(description.origin()));
    assert_eq!(description.revision_of(description), Revision::Unchanged);
}

/// An edit reads back, and one that fails changes nothing.
fn check_edits(original: &Description<'_>) {
    const ADDRESS: IpAddr = IpAddr::V6(Ipv6Addr::new(0x2001, 0xdb8, 0, 0, 0, 0, 0, 9));
    let mut edited = original.clone();
    for index in 0..original.media_count().min(3) {
        // The edits add up to three lines, and at a limit one of them rightly fails.
        let lines = edited.as_bytes().split(|byte| b"\r\n".contains(byte)).count();
        if lines + 3 > Description::MAX_LINES
            || edited.as_bytes().len() + 99 > Description::MAX_SIZE
        {
            break;
        }
        let before = edited.clone();
        if edited.set_port(index, 9).is_err() {
            assert_eq!(edited.as_bytes(), before.as_bytes());
            continue;
        }
        edited.set_connection(Level::Media(index), ADDRESS).unwrap();
        edited.set_direction(Level::Media(index), Direction::RecvOnly).unwrap();
        edited.remove_attributes(Level::Media(index), |attribute| attribute.is("ptime")).unwrap();
        edited.add_attribute(Level::Media(index), "ptime", Some(b"30")).unwrap();

        let reread = Description::parse(edited.as_bytes()).unwrap();
        for description in [&edited, &reread] {
            let media = description.media().nth(index).unwrap();
            assert_eq!((media.port(), media.ptime()), (9, Some(30)));
            assert_eq!(media.direction(), Direction::RecvOnly);
            assert_eq!(media.connection().unwrap().ip(), Some(ADDRESS));
            assert!(media.formats().eq(original.media().nth(index).unwrap().formats()));
        }
    }
    if edited.set_address(ADDRESS).is_ok() && edited.follow(original).is_ok() {
        let revision = edited.revision_of(original);
        assert!(matches!(revision, Revision::Unchanged | Revision::Next), "{revision:?}");
    }
}

/// What we send parses, is printable, and follows what we sent before (RFC 3264 §8).
fn sent(bytes: &[u8], last: &mut Option<Description<'static>>) -> Description<'static> {
    let next = Description::from_vec(bytes.to_vec()).unwrap();
    assert!(next.lines().all(|line| !line.as_bytes().iter().any(u8::is_ascii_control)), "{next:?}");
    if let Some(last) = last.replace(next.clone()) {
        let is_same = next.lines().skip(2).eq(last.lines().skip(2));
        let expected = if is_same { Revision::Unchanged } else { Revision::Next };
        assert_eq!(next.revision_of(&last), expected);
    }
    next
}

/// RFC 3264 §6.
fn check_answer(offer: &Description<'_>, answer: &Description<'_>) {
    assert_eq!(offer.media_count(), answer.media_count());
    for (theirs, ours) in offer.media().zip(answer.media()) {
        assert!(theirs.kind().eq_ignore_ascii_case(ours.kind()));
        assert!(theirs.protocol().eq_ignore_ascii_case(ours.protocol()));
        assert_ne!(ours.formats().count(), 0);
        if ours.port() == 0 {
            continue;
        }
        assert_ne!(theirs.port(), 0);
        let allowed = theirs.direction().reversed();
        assert!(allowed.sends() >= ours.direction().sends());
        assert!(allowed.receives() >= ours.direction().receives());
        for number in ours.payload_types() {
            assert!(theirs.payload_types().any(|offered| offered == number));
            let encoding = ours.rtpmap(number).unwrap().encoding().to_ascii_lowercase();
            let first = theirs.rtpmap(number).map(|map| map.encoding().to_ascii_lowercase());
            // A number that is mapped twice may have its later meaning.
            let mut maps =
                theirs.lines().map(|line| String::from_utf8_lossy(line.as_bytes()).to_lowercase());
            let is_later =
                maps.any(|line| line.contains(&number.to_string()) && line.contains(&encoding));
            assert!(first.is_none_or(|first| first == encoding) || is_later);
        }
    }
}

/// Whatever the peer has done to the session, its next offer is one that can be agreed on.
fn check_with_a_twin(offer: &Description<'_>, session: &Session) {
    let mut twin = Session::new(session.capabilities().clone(), 2);
    if let Ok(answer) = twin.answer(offer.as_bytes()) {
        check_answer(offer, &Description::parse(answer).unwrap());
        session.clone().take_answer(answer).unwrap();
    }
}

fn check_streams(session: &Session) {
    for stream in session.streams() {
        assert!(stream.stream().codecs().contains(stream.codec()));
        assert!(stream.payload_type() < 128);
        assert_ne!(stream.telephone_event(), Some(stream.payload_type()));
        let has_target = stream.remote().is_some() || stream.remote_name().is_some();
        assert!(has_target || !stream.direction().sends());
    }
}
