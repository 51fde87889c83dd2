//! `sansip b2bua --store` with a Redis that goes back in time, evicts, is full, or moves.

use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::peer::{Peer, SDP, sdp};
use crate::harness::{Lab, Order, PASSWORD, Phones, Program, Protocol, Redis, Sansip, free_port};

/// A node named `n`, and the phones on either side of it.
struct Site<'a> {
    lab: &'a Lab,
    callers: Phones<'a>,
    callees: Phones<'a>,
    port: u16,
}

impl<'a> Site<'a> {
    fn new(lab: &'a Lab) -> Self {
        Self {
            lab,
            callers: Phones::start(lab, 4000),
            callees: Phones::start(lab, 5000),
            port: free_port(),
        }
    }

    fn node(&self, store: &str) -> Sansip<'a> {
        node(self.lab, self.port, &format!("--next-hop {} --store {store}", self.callees.address))
    }

    fn order(&mut self, order: Order, calls: impl IntoIterator<Item = u32>) {
        self.callers.order(order, calls, &mut self.callees);
    }

    fn dial(&mut self, calls: impl IntoIterator<Item = u32>) {
        self.order(Order::Dial(([127, 0, 0, 1], self.port).into()), calls);
    }

    /// Kills a node, and has its successor carry these calls, and no others, to their end.
    fn survives(&mut self, mut node: Sansip<'_>, store: &str, calls: std::ops::Range<u32>) {
        crash(&mut node);
        let mut next = self.node(store);
        next.expect("restored", json!({ "calls": calls.len() }));
        self.order(Order::Reinvite(4002), calls.clone());
        self.order(Order::HangUp, calls);
    }
}

fn node<'a>(lab: &'a Lab, port: u16, options: &str) -> Sansip<'a> {
    let arguments = format!("b2bua --listen 127.0.0.1:{port} --node n {options}");
    Sansip::serve(lab, &format!("node-{}", free_port()), &arguments)
}

fn crash(node: &mut Sansip<'_>) {
    node.signal(Signal::SIGKILL);
    node.wait_for_exit();
}

#[track_caller]
fn warns(node: &mut Sansip<'_>, words: &str) {
    node.wait_for_line(words, |line| {
        (line.contains("\"warning\"") && line.contains(words)).then_some(())
    });
}

/// Waits until Redis has all keys of so many calls, each as it was after its answer.
#[track_caller]
fn has_whole_calls(lab: &Lab, redis: &Redis<'_>, calls: usize) {
    let count = |pattern| redis.ask(&format!("keys sansip:{pattern}")).len();
    lab.wait("the calls' keys", || {
        (count("leg:*") == calls && count("call:*") >= calls).then_some(())
    });
    redis.holds("n", calls as u32);
}

#[test]
#[ignore = "needs Redis"]
fn after_an_older_dump_an_answered_call_is_answered_and_an_ended_one_is_gone() {
    let (lab, port, mut bob) = (Lab::new(), free_port(), Peer::new());
    let mut redis = Redis::start(&lab);
    let options = format!("--next-hop {} --store {}", bob.address, redis.url());
    let mut first = node(&lab, port, &options);
    let [mut alice, mut carol] = [(); 2].map(|()| Peer::of(([127, 0, 0, 1], port).into()));
    let invites = [&mut alice, &mut carol].map(|caller| {
        caller.send("INVITE", SDP, &sdp(9, "0"));
        bob.expect("INVITE")
    });
    has_whole_calls(&lab, &redis, 2);
    redis.ask("save");
    bob.respond(&invites[1], "486 Busy Here", "", "");
    carol.expect("SIP/2.0 486");
    bob.respond(&invites[0], "200 OK", SDP, &sdp(9, "0"));
    alice.acknowledge();
    redis.holds("n", 1);

    redis.restart();
    first.expect("store_up", json!({}));
    assert_eq!(
        (redis.ask("keys sansip:call:*").len(), redis.ask("keys sansip:leg:*").len()),
        (1, 1)
    );
    crash(&mut first);
    let mut second = node(&lab, port, &options);
    second.expect("restored", json!({ "calls": 1 }));
    alice.ask("BYE", "", "", 200);
    bob.accept("BYE");
    second.expect("record", json!({ "status": 200, "ended_by": "caller" }));
}

#[test]
#[ignore = "needs Redis"]
fn dump_from_before_the_nodes_own_restart_brings_no_ended_call_back() {
    let lab = Lab::new();
    let (mut site, mut redis) = (Site::new(&lab), Redis::start(&lab));
    let mut first = site.node(&redis.url());
    site.dial(0..4);
    has_whole_calls(&lab, &redis, 4);
    redis.ask("save");
    site.order(Order::HangUp, [3]);
    redis.holds("n", 3);
    crash(&mut first);
    let mut second = site.node(&redis.url());
    second.expect("restored", json!({ "calls": 3 }));
    site.order(Order::HangUp, [2]);
    redis.holds("n", 2);

    redis.restart();
    second.expect("store_up", json!({}));
    site.survives(second, &redis.url(), 0..2);
}

#[test]
#[ignore = "needs Redis"]
fn policy_that_evicts_draws_a_warning_and_lost_keys_are_saved_again() {
    let lab = Lab::new();
    let (mut site, redis) = (Site::new(&lab), Redis::with(&lab, "--maxmemory-policy volatile-lru"));
    let mut node = site.node(&redis.url());
    warns(&mut node, "volatile-lru");
    site.dial(0..10);
    has_whole_calls(&lab, &redis, 10);

    redis.ask("config set maxmemory 1");
    lab.wait("the evictions", || redis.ask("keys sansip:call:*").is_empty().then_some(()));
    redis.ask("config set maxmemory 0");
    warns(&mut node, "saved");
    has_whole_calls(&lab, &redis, 10);

    for lost in [
        "flushall".into(),
        "del sansip:node:n".into(),
        format!("del {}", redis.ask("keys sansip:leg:*")[0]),
    ] {
        redis.ask(&lost);
        has_whole_calls(&lab, &redis, 10);
    }
    site.survives(node, &redis.url(), 0..10);
}

#[test]
#[ignore = "needs Redis"]
fn redis_that_is_full_refuses_only_new_calls() {
    let lab = Lab::new();
    let (mut site, redis) = (Site::new(&lab), Redis::start(&lab));
    let mut node = site.node(&redis.url());
    site.dial(0..3);
    has_whole_calls(&lab, &redis, 3);
    redis.ask("config set maxmemory 1");
    site.dial([9]);
    warns(&mut node, "maxmemory");

    let saved = || {
        Vec::from_iter(
            redis
                .ask("keys sansip:call:*")
                .iter()
                .map(|key| redis.ask(&format!("hget {key} saved"))),
        )
    };
    let before = saved();
    site.order(Order::Reinvite(4004), 0..3);
    lab.wait("the changes", || saved().iter().all(|time| !before.contains(time)).then_some(()));
    site.order(Order::HangUp, [2]);
    redis.holds("n", 2);
    site.survives(node, &redis.url(), 0..2);
}

#[test]
#[ignore = "needs Redis"]
fn redis_that_is_read_only_for_a_while_catches_up() {
    let lab = Lab::new();
    let (mut site, redis) = (Site::new(&lab), Redis::start(&lab));
    let mut node = site.node(&redis.url());
    site.dial([0, 9]);
    has_whole_calls(&lab, &redis, 2);
    redis.ask(&format!("replicaof 127.0.0.1 {}", free_port()));
    warns(&mut node, "read only");
    site.dial([1]);
    site.order(Order::HangUp, [9]);
    redis.ask("replicaof no one");
    node.expect("store_up", json!({}));
    site.survives(node, &redis.url(), 0..2);
}

#[test]
#[ignore = "needs Redis"]
fn calls_are_stored_over_tls_but_not_at_a_server_that_we_cannot_verify() {
    let (lab, port) = (Lab::new(), free_port());
    lab.issue_certificate();
    let tls = "--tls-cert-file cert.pem --tls-key-file key.pem --tls-ca-cert-file ca.pem";
    let (mut site, redis) =
        (Site::new(&lab), Redis::with(&lab, &format!("--tls-port {port} {tls}")));
    let url =
        format!("rediss://:{PASSWORD}@127.0.0.1:{port} --store-cert cert.pem --store-key key.pem");
    let mut doubtful = site.node(&url);
    warns(&mut doubtful, "certificate");
    crash(&mut doubtful);

    let url = format!("{url} --store-ca ca.pem");
    let node = site.node(&url);
    site.dial(0..2);
    has_whole_calls(&lab, &redis, 2);
    site.survives(node, &url, 0..2);
}

/// Gives a replica of `primary`, and a sentinel that watches both.
fn replicate<'a>(lab: &'a Lab, primary: &Redis<'_>, port: u16) -> (Redis<'a>, Program<'a>) {
    let replica = Redis::with(
        lab,
        &format!("--replicaof 127.0.0.1 {} --masterauth {PASSWORD}", primary.port),
    );
    let is_linked =
        || replica.ask("info replication").iter().any(|it| it.contains("link_status:up"));
    lab.wait("the replica", || is_linked().then_some(()));
    let config = format!(
        "port {port}\nbind 127.0.0.1\nrequirepass {PASSWORD}\nsentinel monitor calls 127.0.0.1 {} 1\n\
         sentinel auth-pass calls {PASSWORD}\nsentinel down-after-milliseconds calls 2000\n",
        primary.port
    );
    lab.write("sentinel.conf", &config);
    let mut sentinel = Program::start(
        lab,
        "sentinel",
        &mut lab.command("redis-server", "sentinel.conf --sentinel"),
    );
    sentinel.wait_for_port(Protocol::Tcp, port);
    sentinel.expect_text("+slave");
    (replica, sentinel)
}

#[test]
#[ignore = "needs Redis"]
fn node_follows_sentinel_to_a_replica_that_was_behind() {
    let (lab, port) = (Lab::new(), free_port());
    let (mut site, mut primary) =
        (Site::new(&lab), Redis::with(&lab, "--repl-diskless-sync-delay 0"));
    let (replica, _sentinel) = replicate(&lab, &primary, port);

    // Nothing listens where the first sentinel should.
    let url =
        format!("redis+sentinel://:{PASSWORD}@127.0.0.1:{},127.0.0.1:{port}/calls", free_port());
    let mut node = site.node(&url);
    site.dial([0, 9]);
    has_whole_calls(&lab, &replica, 2);
    replica.ask("config set masterauth wrong");
    primary.ask("client kill type replica");
    site.dial([1]);
    site.order(Order::HangUp, [9]);
    primary.kill();
    node.expect("store_up", json!({}));
    assert!(!(node.output() + &node.errors()).contains(PASSWORD));
    site.survives(node, &url, 0..2);
}

#[test]
#[ignore = "needs Redis"]
fn node_leaves_the_old_primary_at_once_in_a_planned_failover() {
    let (lab, port) = (Lab::new(), free_port());
    let (mut site, primary) = (Site::new(&lab), Redis::with(&lab, "--repl-diskless-sync-delay 0"));
    let (_replica, _sentinel) = replicate(&lab, &primary, port);
    let url = format!("redis+sentinel://:{PASSWORD}@127.0.0.1:{port}/calls");
    let mut node = site.node(&url);
    site.dial([0]);
    let failover = format!("-p {port} -a {PASSWORD} sentinel failover calls");
    let begins = || lab.command("redis-cli", &failover).output().unwrap().stdout == b"OK\n";
    lab.wait("the failover", || begins().then_some(()));
    node.expect("store_up", json!({}));
    assert!((node.output() + &node.errors()).contains("Sentinel names another primary"));
    site.dial([1]);
    site.survives(node, &url, 0..2);
}
