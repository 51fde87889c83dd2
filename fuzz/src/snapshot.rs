//! Any bytes as a snapshot, under a checksum that matches: it is refused whole, or it runs out.

use std::time::Duration;

use sansip_endpoint::Transport;
use sansip_endpoint::{Config, Endpoint, Gauges, Input, Instant, Listener, Outbox, Snapshot};
use siphasher::sip::SipHasher13;

/// More deadlines than the calls of any input have before they are all gone.
const MOST_DEADLINES: usize = 20_000;

/// Imports `bytes`, lets some timers fire, saves it again, and shuts down.
pub fn run(bytes: &[u8]) {
    _ = Snapshot::parse(bytes);
    let Some((signed, _)) = bytes.split_last_chunk::<8>() else { return };
    let sealed = [signed, &SipHasher13::new().hash(signed).to_be_bytes()].concat();
    let Ok(snapshot) = Snapshot::parse(&sealed) else { return };

    let listener = Listener::new(Transport::Udp, ([192, 0, 2, 1], 5060).into());
    let mut endpoint = Endpoint::new(Config::default().snapshots(true).listen(listener), [0; 32]);
    let (mut out, mut now) = (Outbox::new(), Instant::ZERO);
    let elapsed = Duration::from_secs([0, 1, 40, 4000][bytes.len() % 4]);
    if endpoint.at(now, &mut out).import(snapshot, elapsed).is_err() {
        assert_eq!((endpoint.gauges(), endpoint.next_deadline()), (Gauges::default(), None));
        return;
    }
    for step in 0..MOST_DEADLINES {
        if step == 8 || endpoint.next_deadline().is_none() && !endpoint.is_shutting_down() {
            Snapshot::parse(&endpoint.export_all(now, b"")).unwrap();
            endpoint.at(now, &mut out).shut_down();
        }
        let Some(deadline) = endpoint.next_deadline() else { return };
        now = now.max(deadline);
        out = Outbox::new();
        endpoint.handle(now, Input::Deadline, &mut out);
    }
    panic!("its timers never run out");
}
