//! What a snapshot holds, and what is refused.

use std::hash::Hasher;

use sansip_endpoint::{Credentials, Error, Gauges, Invite, Registration, Snapshot, SnapshotError};
use sansip_endpoint::{Input, Outbox, Request};
use sansip_message::Method;
use sansip_sim::{Sim, sdp};

use crate::{config, established, export, fresh, import};

fn sample() -> Vec<u8> {
    let sim = Sim::new(0);
    export(&sim, &established(&sim, config()).0)
}

/// Gives changed bytes a checksum that matches.
fn resealed(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.truncate(bytes.len() - 8);
    let mut hasher = siphasher::sip::SipHasher13::new();
    hasher.write(&bytes);
    bytes.extend(hasher.finish().to_be_bytes());
    bytes
}

#[test]
fn attachment_and_handles_come_back() {
    let sim = Sim::new(0);
    let (alice, ..) = established(&sim, config());
    let snapshot = Snapshot::parse(&export(&sim, &alice)).unwrap();
    assert_eq!(snapshot.attachment(), b"mine");
    assert_eq!(snapshot.calls().collect::<Vec<_>>(), [alice.call()]);
}

#[test]
fn every_truncation_and_every_changed_byte_is_refused() {
    let bytes = sample();
    for at in 6..bytes.len() {
        assert_eq!(Snapshot::parse(&bytes[..at]).err(), Some(SnapshotError::Damaged));
        let mut changed = bytes.clone();
        changed[at] ^= 0x10;
        assert_eq!(Snapshot::parse(&changed).err(), Some(SnapshotError::Damaged));
    }
    for other in [&b""[..], b"INVITE sip:a@b SIP/2.0"] {
        assert_eq!(Snapshot::parse(other).err(), Some(SnapshotError::NotASnapshot));
    }
}

#[test]
fn newer_version_is_named() {
    let mut bytes = sample();
    bytes[7] = 3;
    assert_eq!(Snapshot::parse(&resealed(bytes)).err(), Some(SnapshotError::Newer(3)));
}

#[test]
fn nonsense_under_a_good_checksum_changes_nothing() {
    let (bytes, mut refused) = (sample(), 0);
    for at in 8..bytes.len() - 8 {
        let (mut changed, mut endpoint) = (bytes.clone(), fresh(config()));
        changed[at] ^= 1;
        if import(&mut endpoint, &resealed(changed)).is_err() {
            refused += 1;
            assert_eq!((endpoint.gauges(), endpoint.next_deadline()), (Gauges::default(), None));
        }
    }
    assert!(refused > 20, "{refused}");
}

#[test]
fn nonsense_that_is_imported_has_timers_that_run_out() {
    let sim = Sim::new(0);
    let (alice, bob) = (sim.manual("alice", config()), sim.peer("bob"));
    for _ in 0..2 {
        alice.dial(Invite::to(bob.uri()).offer(sdp("alice", 1)));
        let options = Request::new(Method::OPTIONS).to(bob.uri());
        alice.must(|cx| cx.send(options));
    }
    let now = sim.now();
    let (bytes, mut imported) = (alice.endpoint(|endpoint| endpoint.export_all(now, b"")), 0);
    // Text is skipped. The numbers between it tie requests to their transactions.
    for (at, bit) in
        (8..bytes.len() - 8).filter(|&at| bytes[at] < 10).flat_map(|at| [(at, 1), (at, 2)])
    {
        let (mut changed, mut endpoint) = (bytes.clone(), fresh(config()));
        changed[at] ^= bit;
        if import(&mut endpoint, &resealed(changed)).is_ok() {
            imported += 1;
            let ran_out = (0..500).any(|_| {
                let Some(deadline) = endpoint.next_deadline() else { return true };
                endpoint.handle(deadline, Input::Deadline, &mut Outbox::new());
                false
            });
            assert!(ran_out, "with byte {at} changed by {bit}");
        }
    }
    assert!(imported > 20, "{imported}");
}

#[test]
fn second_import_and_one_past_the_limit_change_nothing() {
    let (bytes, mut endpoint) = (sample(), fresh(config()));
    import(&mut endpoint, &bytes).unwrap();
    let before = endpoint.gauges();
    assert_eq!(import(&mut endpoint, &bytes), Err(SnapshotError::Exists));
    assert_eq!(endpoint.gauges(), before);

    let mut full = fresh(config().limits(|limits| limits.with_calls(0)));
    assert_eq!(import(&mut full, &bytes), Err(SnapshotError::Full));
    assert_eq!(full.gauges(), Gauges::default());
}

#[test]
fn no_password_is_stored() {
    let sim = Sim::new(0);
    let alice = sim.manual("alice", config().credentials(Credentials::new("alice", "sesame-1")));
    let (bob, proxy) = (sim.manual("bob", config()), sim.proxy("proxy"));
    proxy.challenge("alice", "sesame-2");
    proxy.fork("bob", [bob.uri()]);
    let own = || Credentials::new("alice", "sesame-2");
    alice.must(|cx| cx.register(Registration::new(proxy.uri_of("alice")).credentials(own())));
    alice.dial(Invite::to(proxy.uri_of("bob")).offer(sdp("alice", 1)).credentials(own()));
    sim.settle();
    assert_eq!(bob.gauges().calls, 1);

    let now = sim.now();
    let bytes = alice.endpoint(|endpoint| endpoint.export_all(now, b""));
    assert_eq!(Snapshot::parse(&bytes).unwrap().registrations().count(), 1);
    assert!(!bytes.windows(6).any(|window| window == b"sesame"));
}

#[test]
fn export_of_a_call_needs_snapshots_on() {
    let sim = Sim::new(0);
    let ((alice, ..), now) = (established(&sim, Default::default()), sim.now());
    let result = alice.endpoint(|endpoint| endpoint.export(now, endpoint.calls(), b""));
    assert_eq!(result, Err(Error::Disabled("snapshots")));
    assert!(!alice.event_names().contains(&"ExportWanted".to_owned()));
}
