//! The hot path allocates nothing once its buffers are warm.

use sansip_message::{HeaderName, Status, Uri, Via, Writer};

use crate::rig::*;

#[test]
fn udp_with_a_numeric_address_allocates_nothing() {
    for at in ["udp 192.0.2.1:5060", "udp 0.0.0.0:5060"] {
        let mut rig = Rig::new(config(&[at]));
        rig.first("sip:192.0.2.4", &["source for 192.0.2.4 192.0.2.1"]);
        let Rig { mut layer, now, mut actions, .. } = rig;
        let (local, remote) = (address("192.0.2.1:5060"), address("192.0.2.4:9988"));
        let uri = Uri::parse(b"sip:bob@192.0.2.4;transport=udp").unwrap();
        let top = Via::parse(b"SIP/2.0/UDP 10.1.1.1;rport;branch=z9hG4bK1").unwrap();
        let mut bytes = Vec::new();
        let mut exchange = || {
            let mut found = layer.locate(now, uri, false, 1, &mut actions).unwrap().unwrap();
            let flow = layer.open(now, &found.next().unwrap(), &mut actions).unwrap();
            let arrival = layer.arrival(local, remote).unwrap();
            bytes.clear();
            let mut writer = Writer::response(&mut bytes, Status::OK, None);
            writer.field(HeaderName::VIA, |out| layer.write_via(flow, out));
            writer.field(HeaderName::VIA, |out| layer.write_reply_via(arrival, top, out));
            writer.field(HeaderName::CONTACT, |out| layer.write_contact(flow, None, false, out));
            writer.finish(None);
            layer.hold(flow, 1);
            layer.send(now, flow, &bytes, &mut actions).unwrap();
            layer.send(now, layer.reply_flow(arrival, top), &bytes, &mut actions).unwrap();
            layer.release(flow, 1);
            assert!(!layer.is_own_via(top));
            assert_eq!(actions.drain().count(), 2);
        };
        exchange();
        assert_eq!(
            allocation_counter::measure(|| (0..100).for_each(|_| exchange())).count_total,
            0
        );
    }
}
