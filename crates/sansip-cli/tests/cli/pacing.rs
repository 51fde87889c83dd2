use std::net::SocketAddr;
use std::time::Duration;

use sansip_cli::role::{Caller, Campaign, Phone};
use sansip_endpoint::{Config, Endpoint, Input, Instant, Listener, Node, Transport};

#[test]
fn late_timers_do_not_lower_the_rate() {
    let local: SocketAddr = "192.0.2.1:5060".parse().unwrap();
    let one = Campaign::new("sip:bob@192.0.2.2".parse().unwrap(), local.ip());
    let caller = Caller::new(Phone::default(), Campaign { calls: 1000, rate: 3000.0, ..one });
    let config = caller.configure(Config::default().listen(Listener::new(Transport::Udp, local)));
    let mut node = Node::new(Instant::ZERO, Endpoint::new(config, [0; 32]), caller);

    let mut now = Instant::ZERO;
    while node.endpoint().counters().calls_placed < 1000 {
        now = node.next_deadline().unwrap() + Duration::from_millis(2);
        node.handle(now, Input::Deadline);
        assert!(node.endpoint().counters().calls_placed <= 1 + (now.as_micros() + 1) * 3 / 1000);
    }
    assert!((333_000..=335_001).contains(&now.as_micros()), "{now:?}");
}
