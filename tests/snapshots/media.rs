//! The state of a call's media outlives its process too.

use std::time::Duration;

use sansip_endpoint::Event;
use sansip_message::Status;
use sansip_sdp::{Capabilities, Codec, Direction, ImportError, Session, Stream};
use sansip_sim::{Sim, sdp};

use crate::{config, established, export, restart_from};

/// It has two streams, is on hold, and has an offer open.
fn session() -> (Session, Session) {
    let video =
        Codec::new("H264", 90_000, 1).unwrap().with_parameters("packetization-mode=1").unwrap();
    let capabilities = |address: &str| {
        let video = Stream::new("video", 4002, vec![video.clone()])
            .unwrap()
            .with_direction(Direction::SendOnly);
        let video =
            video.with_attribute("content", Some("a:b")).unwrap().with_attribute("rtcp-mux", None);
        Capabilities::telephony(address.parse().unwrap()).with_stream(video.unwrap()).unwrap()
    };
    let mut alice = Session::new(capabilities("192.0.2.1:4000"), 1);
    let mut bob = Session::new(capabilities("192.0.2.2:6000"), 2);
    let answer = bob.answer(alice.hold()).unwrap();
    alice.take_answer(answer).unwrap();
    alice.resume();
    (alice, bob)
}

#[test]
fn session_comes_back_whole_and_so_does_the_stored_sample() {
    let (alice, bob) = session();
    for original in [&alice, &bob, &Session::new(alice.capabilities().clone(), 3)] {
        assert_eq!(&Session::import(&original.export()).unwrap(), original);
    }
    assert_eq!(Session::import(include_bytes!("sdp/v1.bin")).unwrap(), alice);
}

#[test]
fn damaged_session_is_refused_or_can_be_used() {
    let (alice, mut bob) = session();
    let (bytes, offer) = (alice.export(), bob.offer().to_vec());
    for at in 0..bytes.len() {
        assert_eq!(Session::import(&bytes[..at]), Err(ImportError::Invalid));
        for change in [1, 2, 0x40, 0xff] {
            let mut changed = bytes.clone();
            changed[at] ^= change;
            let Ok(mut session) = Session::import(&changed) else { continue };
            _ = session.clone().take_answer(&offer);
            _ = session.answer(&offer);
            assert!(session.offer().starts_with(b"v=0\r\n"));
        }
    }
    assert_eq!(Session::import(b"sdp\x02"), Err(ImportError::Newer(2)));
}

#[test]
fn peers_description_follows_what_we_accept_also_through_a_restart() {
    let sim = Sim::new(0);
    let (alice, bob, invite) = established(&sim, config().keep_remote_descriptions(true));
    let call = alice.call();
    let remote = || {
        alice.endpoint(|it| String::from_utf8(it.remote_description(call).unwrap().into()).unwrap())
    };
    for (version, status, agreed) in [(2, Status::NOT_ACCEPTABLE_HERE, 1), (3, Status::OK, 3)] {
        bob.request_in(&invite, "INVITE", "", &sdp("bob", version));
        sim.advance(Duration::from_millis(50));
        let offer = alice.take(|it| {
            if let Event::OfferReceived { offer, .. } = it { Some(offer) } else { None }
        });
        restart_from(&alice, &export(&sim, &alice), Duration::ZERO);
        assert_eq!(remote(), sdp("bob", 1));
        alice.must(|cx| match status.is_success() {
            true => cx.accept_offer(offer, sdp("alice", 2)),
            false => cx.refuse_offer(offer, status),
        });
        bob.ack(&bob.wait_for(status.code().to_string().as_str()), "", "");
        assert_eq!(remote(), sdp("bob", agreed));
    }
    sim.finish();
}

#[test]
fn peers_description_is_not_kept_by_default() {
    let sim = Sim::new(0);
    let (alice, ..) = established(&sim, config());
    let call = alice.call();
    assert!(alice.endpoint(|endpoint| endpoint.remote_description(call).is_none()));
}
