//! `sansip-redis` against Redis. To the store, a snapshot is any bytes.

use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use sansip::CallId;
use sansip::redis::{Builder, Notice, Store};

use crate::harness::{Lab, Redis};

const PATIENCE: Duration = Duration::from_secs(60);
const SNAPSHOT: &[u8] = b"\0\xff\r\n'";

fn ids() -> (CallId, CallId) {
    (CallId::from_bits(0x1), CallId::from_bits(0x2))
}

struct Node {
    store: Store,
    notices: Receiver<Notice>,
}

impl Node {
    fn start(redis: &Redis<'_>, name: &str) -> Self {
        Self::with(Store::builder(&redis.url(), name).unwrap())
    }

    fn with(builder: Builder) -> Self {
        let (sender, notices) = channel();
        let store = builder.timeout(PATIENCE).start(move |notice| _ = sender.send(notice)).unwrap();
        let node = Self { store, notices };
        assert!(matches!(node.next(), Notice::Restored { calls: 0, .. }));
        node
    }

    fn next(&self) -> Notice {
        self.notices.recv_timeout(PATIENCE).unwrap()
    }

    fn save(&self, snapshot: &[u8]) {
        self.store.save(ids().0, [ids().1], snapshot.into());
        self.store.flush(PATIENCE).unwrap();
    }

    fn delete(&self) {
        self.store.delete(ids().0);
        self.store.flush(PATIENCE).unwrap();
    }

    /// The snapshots that searches for those legs bring.
    fn find(&self, legs: &[CallId]) -> Vec<Vec<u8>> {
        legs.iter().for_each(|&leg| self.store.find(leg).unwrap());
        let (mut found, mut open) = (Vec::new(), legs.len());
        while open > 0 {
            match self.next() {
                Notice::Found { call, snapshot, .. } if call == ids().0 => found.push(snapshot),
                Notice::Searched { .. } => open -= 1,
                other => panic!("{other:?}"),
            }
        }
        found
    }

    #[track_caller]
    fn loses_the_call(&self) {
        let notice = self.next();
        assert!(matches!(notice, Notice::Lost { call, .. } if call == ids().0), "{notice:?}");
    }
}

#[test]
#[ignore = "needs Redis"]
fn a_call_is_found_once_by_either_leg_and_has_one_holder() {
    let (lab, (call, leg)) = (Lab::new(), ids());
    let redis = Redis::start(&lab);
    let [a, b, c] = ["a", "b", "c"].map(|name| Node::start(&redis, name));
    a.save(SNAPSHOT);
    assert_eq!(b.find(&[leg, call, leg]), [SNAPSHOT]);
    a.save(b"stale");
    a.loses_the_call();
    a.delete();

    assert_eq!(c.find(&[call]), [SNAPSHOT]);
    b.loses_the_call();
    [("a", 0), ("b", 0), ("c", 1)].into_iter().for_each(|(node, calls)| redis.holds(node, calls));
}

#[test]
#[ignore = "needs Redis"]
fn an_earlier_holder_cannot_bring_an_ended_call_back() {
    let (lab, (call, leg)) = (Lab::new(), ids());
    let redis = Redis::start(&lab);
    let [a, b] = ["a", "b"].map(|name| Node::start(&redis, name));
    a.save(SNAPSHOT);
    assert_eq!(b.find(&[leg]).len(), 1);
    b.delete();
    a.save(b"stale");
    a.loses_the_call();
    assert!(b.find(&[call, leg]).is_empty());
}

#[test]
#[ignore = "needs Redis"]
fn a_call_that_never_moved_leaves_no_key() {
    let lab = Lab::new();
    let redis = Redis::start(&lab);
    let node = Node::start(&redis, "a");
    node.store.save(ids().0, [CallId::from_bits(0x3)], SNAPSHOT.into());
    redis.holds("a", 1);
    node.save(SNAPSHOT);
    node.delete();
    assert_eq!(redis.ask("dbsize"), ["0"]);
}

#[test]
#[ignore = "needs Redis"]
fn keys_are_renewed_while_their_node_lives_and_then_expire() {
    let lab = Lab::new();
    let redis = Redis::start(&lab);
    let node =
        Node::with(Store::builder(&redis.url(), "a").unwrap().expiry(Duration::from_secs(6)));
    node.save(SNAPSHOT);
    let keys = redis.ask("keys *");
    assert_eq!(keys.len(), 3);
    let end = |key| redis.ask(&format!("pexpiretime {key}"))[0].parse::<i64>().unwrap();
    for (key, first) in Vec::from_iter(keys.iter().map(|key| (key, end(key)))) {
        lab.wait(&format!("a renewal of {key}"), || (end(key) > first).then_some(()));
    }
    drop(node);
    lab.wait("the keys to expire", || redis.ask("keys *").is_empty().then_some(()));
}

#[test]
#[ignore = "needs Redis"]
fn a_redis_that_is_out_of_memory_counts_as_down_until_it_takes_the_save() {
    let lab = Lab::new();
    let redis = Redis::start(&lab);
    let node = Node::start(&redis, "a");
    redis.ask("config set maxmemory 1");
    node.store.save(ids().0, [], SNAPSHOT.into());
    assert!(matches!(node.next(), Notice::Down { error, .. } if error.contains("maxmemory")));
    assert!(node.find(&[ids().1]).is_empty());
    assert!(node.store.flush(Duration::from_millis(600)).is_err());

    redis.ask("config set maxmemory 0");
    assert!(matches!(node.next(), Notice::Up { .. }));
    redis.holds("a", 1);
}
