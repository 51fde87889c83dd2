//! Calls through `sansip b2bua --store` outlive their process.

use std::net::SocketAddr;
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::json;

use crate::harness::{Lab, Order, PASSWORD, Phones, Program, Redis, Sansip, free_port};

/// The guide's set-up is the one under test.
const GUIDE: &str = include_str!("../../docs/scaling.md");

struct Site<'a> {
    lab: &'a Lab,
    redis: Redis<'a>,
    callers: Phones<'a>,
    callees: Phones<'a>,
    address: SocketAddr,
}

impl<'a> Site<'a> {
    fn new(lab: &'a Lab) -> Self {
        let (callers, callees) = (Phones::start(lab, 4000), Phones::start(lab, 5000));
        let address = ([127, 0, 0, 1], free_port()).into();
        Self { lab, redis: Redis::start(lab), callers, callees, address }
    }

    fn node_with(&self, name: &str, options: &str) -> Sansip<'a> {
        let (next_hop, store) = (self.callees.address, self.redis.url());
        let arguments = format!("b2bua --next-hop {next_hop} --store {store} {options}");
        Sansip::serve(self.lab, name, &arguments)
    }

    fn node(&self, name: &str) -> Sansip<'a> {
        self.node_with(name, &format!("--listen {}", self.address))
    }

    fn dial(&mut self, address: SocketAddr, calls: impl IntoIterator<Item = u32>) {
        self.callers.order(Order::Dial(address), calls, &mut self.callees);
    }

    /// Waits until a node's calls are saved as they are now: a later call has come and gone.
    fn settle(&mut self, node: SocketAddr, calls: u32) {
        self.dial(node, [u32::MAX]);
        self.redis.holds(&node.to_string(), calls + 1);
        self.callers.order(Order::HangUp, [u32::MAX], &mut self.callees);
        self.redis.holds(&node.to_string(), calls);
    }

    /// Each call takes a re-INVITE and ends, in each of the four pairings of who does which.
    fn carry_to_the_end(&mut self, calls: u32) {
        let Self { callers, callees, .. } = self;
        let those = |bit: u32, set: bool| (0..calls).filter(move |call| (call & bit != 0) == set);
        callers.order(Order::Reinvite(4002), those(1, false), callees);
        callees.order(Order::Reinvite(5002), those(1, true), callers);
        callers.order(Order::HangUp, those(2, false), callees);
        callees.order(Order::HangUp, those(2, true), callers);
    }

    #[track_caller]
    fn expect_clean_end(&self, node: &mut Sansip<'_>, calls: usize) {
        node.stop();
        for side in ["caller", "callee"] {
            assert_eq!(node.count("record", json!({ "status": 200, "ended_by": side })), calls / 2);
        }
        node.expect("stats", json!({ "counters": { "byes_unanswered": 0 } }));
        assert_eq!(node.errors(), "");
        assert_eq!(self.redis.ask("keys sansip:leg:*"), [""; 0]);
    }
}

#[test]
#[ignore = "needs Redis"]
fn a_thousand_calls_outlive_sigkill() {
    let lab = Lab::with_extra_time(Duration::from_secs(120));
    let mut site = Site::new(&lab);
    let mut first = site.node("first");
    site.dial(site.address, 0..1000);
    site.settle(site.address, 1000);
    first.signal(Signal::SIGKILL);
    first.wait_for_exit();

    let mut second = site.node("second");
    second.expect("restored", json!({ "calls": 1000 }));
    site.carry_to_the_end(1000);
    site.expect_clean_end(&mut second, 1000);
}

#[test]
#[ignore = "needs Redis"]
fn a_call_that_rings_outlives_sigkill() {
    let lab = Lab::new();
    let (redis, bob, node) =
        (Redis::start(&lab), free_port(), format!("127.0.0.1:{}", free_port()));
    let answer = format!("answer --listen 127.0.0.1:{bob} --ring-for 8s --hangup-after 0s");
    let mut callee = Sansip::serve(&lab, "callee", &answer);
    let b2bua = format!("b2bua --listen {node} --next-hop 127.0.0.1:{bob} --store {}", redis.url());
    let first = Sansip::serve(&lab, "first", &b2bua);
    let mut caller = Sansip::start(&lab, "caller", &format!("call bob@{node}"));
    caller.expect("progress", json!({ "status": 180 }));
    redis.holds(&node, 1);
    drop(first);

    let mut second = Sansip::serve(&lab, "second", &b2bua);
    caller.is_hung_up_on();
    callee.hangs_up();
    second.expect("record", json!({ "status": 200, "ended_by": "callee" }));
}

#[test]
#[ignore = "needs Redis"]
fn sigterm_leaves_calls_up_and_ctrl_c_ends_them() {
    let lab = Lab::new();
    let mut site = Site::new(&lab);
    let mut first = site.node("first");
    site.dial(site.address, 0..5);
    first.signal(Signal::SIGTERM);
    first.succeeds();
    assert_eq!(first.count("record", json!({})), 0);

    // Requests may come before their calls are back.
    let mut second = site.node("second");
    site.carry_to_the_end(4);
    second.stop();
    assert_eq!(second.count("record", json!({ "ended_by": "b2bua" })), 1);
    site.redis.holds(&site.address.to_string(), 0);
}

#[test]
#[ignore = "needs Redis"]
fn calls_go_on_without_redis_and_saving_catches_up() {
    let lab = Lab::new();
    let mut site = Site::new(&lab);
    let mut first = site.node("first");
    site.dial(site.address, [0, 1, 100]);
    site.settle(site.address, 3);

    site.redis.kill();
    first.expect("warning", json!({}));
    site.dial(site.address, [2, 3, 101]);
    site.callers.order(Order::HangUp, [100, 101], &mut site.callees);
    site.redis.restart();
    first.expect("store_up", json!({}));
    site.settle(site.address, 4);
    first.signal(Signal::SIGKILL);
    first.wait_for_exit();
    assert_eq!(first.errors().lines().count(), 1);
    assert!(!(first.output() + &first.errors()).contains(PASSWORD));

    let mut second = site.node("second");
    site.carry_to_the_end(4);
    site.expect_clean_end(&mut second, 4);
}

#[test]
#[ignore = "needs Redis"]
fn a_node_hands_over_the_calls_that_another_has_taken() {
    let lab = Lab::new();
    let mut site = Site::new(&lab);
    let mut old = site.node("old");
    site.dial(site.address, [0]);
    site.settle(site.address, 1);

    let options = format!("--listen 127.0.0.1:{} --node {}", free_port(), site.address);
    let mut new = site.node_with("new", &options);
    let call = new.expect("imported", json!({}))["call"].take();
    old.expect("handed_over", json!({ "call": call }));
    old.stop();
    assert_eq!(old.count("record", json!({ "call": call })), 0);
    site.redis.holds(&site.address.to_string(), 1);
}

#[test]
#[ignore = "needs Kamailio and Redis"]
fn behind_the_dispatcher_one_node_carries_the_calls_of_a_dead_one() {
    const CALLS: u32 = 200;
    let block = |start| GUIDE[GUIDE.find(start).unwrap()..].split_once("```").unwrap().0;
    let [kamailio, a, b] = [1, 11, 12].map(|host| SocketAddr::from(([127, 0, 1, host], 5060)));
    let lab = Lab::with_extra_time(Duration::from_secs(60));
    let mut site = Site::new(&lab);
    let [mut doomed, mut survivor] = [("a", a), ("b", b)].map(|(name, address)| {
        site.node_with(name, &format!("--listen udp:{address} --proxy {kamailio} --stay-on-udp"))
    });
    lab.write("kamailio.cfg", block("#!KAMAILIO"));
    lab.write("dispatcher.list", block("# dispatcher.list"));
    let mut command = lab.command("kamailio", "-DD -E -f kamailio.cfg -w");
    command.arg(lab.path("")).arg("-Y").arg(lab.path(""));
    let mut dispatcher = Program::start(&lab, "kamailio", &mut command);
    let mut ping =
        (0..).map(|n| Sansip::start(&lab, &format!("ping-{n}"), &format!("ping {kamailio}")));
    dispatcher.wait("it relays", |_| ping.next()?.wait_for_exit().success().then_some(()));

    site.dial(kamailio, 0..CALLS);
    let count = |node| site.redis.ask(&format!("scard sansip:node:{node}"))[0].parse::<u32>();
    let orphans = lab.wait("all calls in Redis", || {
        let (at_a, at_b) = (count(a).unwrap(), count(b).unwrap());
        (at_a + at_b == CALLS).then_some(at_a)
    });
    assert!(orphans > 0 && orphans < CALLS, "{orphans} of the calls went to one node");
    site.settle(a, orphans);
    doomed.signal(Signal::SIGKILL);
    doomed.wait_for_exit();

    site.carry_to_the_end(CALLS);
    site.expect_clean_end(&mut survivor, CALLS as usize);
    assert_eq!(survivor.count("imported", json!({})), orphans as usize);
}
