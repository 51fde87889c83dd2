//! The seeds get as far as they are meant to, so the fuzzer does not start at the front door.

use std::fs;
use std::path::{Path, PathBuf};

use sansip_endpoint::{EndReason, Event};
use sansip_message::{Message, Uri};
use sansip_sdp::Description;

use crate::endpoint::{self, Transcript};
use crate::script::cut;
use crate::simulator;

fn folder(target: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("seeds").join(target)
}

fn seeds(target: &str) -> impl Iterator<Item = Vec<u8>> + use<> {
    fs::read_dir(folder(target)).unwrap().map(|entry| fs::read(entry.unwrap().path()).unwrap())
}

fn play(seed: &str) -> Transcript {
    endpoint::play(&fs::read(folder("endpoint").join(seed)).unwrap())
}

/// Methods and statuses, in the order in which they went out.
fn sent(run: &Transcript) -> String {
    let label = |message: &Message<'_>| match message.status() {
        Some(status) => status.code().to_string(),
        None => message.method().to_string(),
    };
    run.sent.iter().map(label).collect::<Vec<_>>().join(" ")
}

macro_rules! count {
    ($run:expr, $event:pat) => {
        $run.events.iter().filter(|event| matches!(event, $event)).count()
    };
}

#[test]
fn the_endpoint_reaches_established_dialogs_in_both_roles() {
    let (caller, callee, streams) = (play("caller"), play("callee"), play("streams"));
    assert_eq!(sent(&caller), "INVITE ACK INFO 200 BYE");
    assert_eq!(count!(caller, Event::Answered { .. }), 1);
    assert_eq!(sent(&callee), "180 200 200 200");
    assert_eq!(count!(callee, Event::Confirmed { .. }), 1);
    assert_eq!(count!(callee, Event::Ended { reason: EndReason::PeerHungUp, .. }), 1);
    assert_eq!(count!(streams, Event::Answered { .. } | Event::Confirmed { .. }), 2);
}

#[test]
fn the_endpoint_reaches_forks_retries_and_every_extension() {
    assert_eq!(count!(play("forks"), Event::Answered { .. }), 2);
    assert_eq!(count!(play("retries"), Event::Retry { .. }), 4);
    assert_eq!(count!(play("lookups"), Event::Retry { .. }), 3);
    assert_eq!(count!(play("guarded"), Event::Confirmed { .. }), 1);
    assert_eq!(
        count!(play("reinvites"), Event::ChangeSucceeded { .. } | Event::OfferWanted { .. }),
        2
    );
    assert_eq!(count!(play("media"), Event::ChangeSucceeded { .. }), 2);
    assert_eq!(count!(play("media"), Event::MediaChanged { .. }), 5);
    assert!(sent(&play("forks")).starts_with("INVITE PRACK"));
    assert!(sent(&play("early")).starts_with("183 200 200 UPDATE"));
    assert_eq!(count!(play("timers"), Event::Ended { reason: EndReason::SessionExpired, .. }), 1);
    assert_eq!(count!(play("transferor"), Event::TransferEnded { result: Ok(_), .. }), 1);
    assert!(sent(&play("transferee")).starts_with("200 202 INVITE NOTIFY ACK NOTIFY"));
    assert_eq!(count!(play("transferee"), Event::Ended { reason: EndReason::Replaced, .. }), 1);
    assert_eq!(count!(play("registration"), Event::Registered { .. }), 2);
}

#[test]
fn the_simulator_connects_calls() {
    assert!(
        seeds("simulator").filter(|seed| simulator::play(seed).connected_ends() > 0).count() > 1
    );
}

#[test]
fn the_parsers_take_their_seeds() {
    for seed in seeds("message") {
        assert_eq!(Message::parse(&seed).unwrap().flaws().next(), None);
    }
    for seed in seeds("sdp") {
        Description::parse(cut(cut(&seed, 0xff).0, 0).0).unwrap();
    }
    assert!(seeds("uri").any(|seed| Uri::parse(cut(&seed, b'\n').0).is_ok()));
}

#[test]
fn the_inputs_that_once_failed_pass() {
    seeds("message").for_each(|seed| crate::message::run(&seed));
    seeds("sdp").for_each(|seed| crate::sdp::run(&seed));
    play("overdue");
    play("overdue-transfer");
    seeds("snapshot").for_each(|seed| crate::snapshot::run(&seed));
}
