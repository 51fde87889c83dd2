//! Both legs of a B2BUA's call, saved and taken up by a new B2BUA.

use std::convert::Infallible;
use std::time::Duration;

use sansip_b2bua::{B2bua, Control, Incoming, Logic, Record, Route};
use sansip_endpoint::{Change, Config, Invite, Snapshot};
use sansip_message::UriBuf;
use sansip_sim::{Host, Manual, Sim, sdp};

use crate::config;

pub(crate) struct Trunk {
    next_hop: UriBuf,
    pub(crate) records: Vec<Record>,
}

fn trunk(next_hop: UriBuf) -> B2bua<Trunk> {
    B2bua::new(Trunk { next_hop, records: Vec::new() })
}

pub(crate) enum Order {
    Save,
    Load(Vec<u8>),
}

impl Logic for Trunk {
    type Timer = Infallible;
    type Output = Vec<u8>;
    type Input = Order;

    fn route(&mut self, call: Incoming, cx: &mut Control<'_, Self>) {
        cx.route(call.bridge(), Route::to(self.next_hop.clone()));
    }

    fn record(&mut self, record: Record, _: &mut Control<'_, Self>) {
        self.records.push(record);
    }

    fn input(&mut self, order: Order, cx: &mut Control<'_, Self>) {
        match order {
            Order::Save => {
                let saved = cx
                    .bridges()
                    .map(|bridge| cx.export_bridge_with(bridge, b"media").unwrap())
                    .collect::<Vec<_>>();
                saved.into_iter().for_each(|bytes| cx.emit(bytes));
            }
            Order::Load(bytes) => {
                cx.import_bridges(Snapshot::parse(&bytes).unwrap(), Duration::ZERO).unwrap();
            }
        }
    }
}

/// Alice has dialled Bob through the B2BUA, which is the first station.
pub(crate) fn dialled(sim: &Sim) -> (Host<B2bua<Trunk>>, [Host<Manual>; 2]) {
    let trunk = trunk("sip:bob@192.0.2.3".parse().unwrap());
    let middle = sim.host("b2bua", sansip_b2bua::configure(config()), trunk);
    let [alice, bob] = ["alice", "bob"].map(|name| sim.manual(name, Config::default()));
    alice.dial(Invite::to(middle.uri()).offer(sdp("alice", 1)));
    (middle, [alice, bob])
}

#[test]
fn call_goes_on_whichever_step_the_b2bua_is_replaced_at() {
    for replaced_at in 0..20 {
        let sim = Sim::new(0);
        let (middle, [alice, bob]) = dialled(&sim);
        let mut hops = 0..;
        let mut pass = || {
            for _ in 0..4 {
                sim.advance(Duration::from_millis(10));
                if hops.next() == Some(replaced_at) {
                    middle.input(Order::Save);
                    let saved = middle.outputs();
                    middle.restart(trunk(bob.uri()));
                    saved.into_iter().for_each(|bytes| middle.input(Order::Load(bytes)));
                }
            }
        };
        pass();
        bob.ring();
        pass();
        bob.answer(sdp("bob", 1));
        pass();
        bob.change(Change::offer(sdp("bob", 2)));
        pass();
        alice.accept_offer(sdp("alice", 2));
        pass();
        assert!(bob.event_names().contains(&"AnswerReceived".to_owned()), "at {replaced_at}");
        alice.hang_up();
        sim.settle();
        assert_eq!(bob.ended().len(), 1, "at {replaced_at}");
        sim.finish();
    }
}

#[test]
fn logics_own_attachment_comes_back_and_is_empty_in_version_1() {
    let sim = Sim::new(0);
    let (middle, _phones) = dialled(&sim);
    sim.settle();
    middle.input(Order::Save);
    let own =
        |bytes: &[u8]| sansip_b2bua::attachment(&Snapshot::parse(bytes).unwrap()).map(Vec::from);
    assert_eq!(own(&middle.outputs()[0]).unwrap(), b"media");
    assert_eq!(own(include_bytes!("v1/bridge-ringing.bin")).unwrap(), b"");
    assert!(own(include_bytes!("v1/ringing.bin")).is_err());
}
