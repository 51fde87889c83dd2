//! From the bytes of a connection to messages.

use crate::rig::*;

#[test]
fn messages_and_pings_come_out_the_same_at_every_split() {
    let stream = format!("\r\n{OPTIONS}\r\n\r\n{OPTIONS}\r\n");
    for split in 0..stream.len() {
        let mut rig = Rig::new(server());
        let flow = rig.connected();
        rig.receive(flow, &stream[..split]);
        rig.receive(flow, &stream[split..]);
        rig.wait(60);
        assert_eq!(rig.output(), ["opened#0 > \r\n", OPTIONS, OPTIONS], "split at {split}");
    }
}

#[test]
fn trickling_bytes_does_not_extend_the_time_for_a_message() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.layer.hold(flow, 1);
    for at in 0..32 {
        assert_eq!(rig.output(), NOTHING);
        rig.receive(flow, &OPTIONS[at..=at]);
        rig.wait(1);
    }
    let refused = "refused 192.0.2.4:5060 IncompleteMessage";
    assert_eq!(rig.output(), ["close opened#0", refused, "1 broken IncompleteMessage"]);
    rig.assert_empty();
}

#[test]
fn a_busy_stream_whose_reads_all_end_inside_a_message_stays_open() {
    let mut rig = Rig::new(server());
    let (flow, (head, tail)) = (rig.connected(), OPTIONS.split_at(9));
    rig.receive(flow, head);
    for _ in 0..5 {
        rig.wait(31);
        rig.receive(flow, &format!("{tail}{head}"));
        assert_eq!(rig.output(), [OPTIONS]);
    }
}

const UNFRAMED: &str = "OPTIONS sip:a SIP/2.0\r\nContent-Length: many\r\n\r\n";

#[test]
fn a_malformed_stream_is_reported_once_and_can_be_answered_before_it_closes() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.layer.hold(flow, 1);
    rig.receive(flow, &format!("{OPTIONS}{UNFRAMED}"));
    rig.receive(flow, OPTIONS);
    assert_eq!(rig.output(), [OPTIONS, "malformed TCP 192.0.2.4:5060 opened#0"]);
    rig.send(flow, "400");
    for _ in 0..2 {
        rig.layer.close(rig.now, flow, &mut rig.actions, &mut rig.notices);
    }
    assert_eq!(rig.output(), ["opened#0 > 400", "close opened#0", "1 broken Closed"]);
    rig.assert_empty();
}

#[test]
fn a_malformed_stream_that_nobody_closes_times_out() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.receive(flow, UNFRAMED);
    rig.wait(32);
    rig.assert_empty();
}

#[test]
fn a_message_over_the_limit_is_malformed_before_its_body_comes() {
    let mut rig = Rig::new(server());
    let flow = rig.connected();
    rig.receive(flow, "OPTIONS sip:a SIP/2.0\r\nContent-Length: 99999999\r\n\r\n");
    assert_eq!(rig.output(), ["malformed TCP 192.0.2.4:5060 opened#0"]);
}

#[test]
fn a_websocket_message_needs_no_content_length() {
    let mut rig = Rig::new(server());
    let flow = rig.request_from("wss 192.0.2.9:41000");
    rig.receive(flow, "MESSAGE sip:a SIP/2.0\r\n\r\nhello");
    assert_eq!(rig.output(), ["MESSAGE sip:a SIP/2.0\r\n\r\nhello"]);
}

#[test]
fn line_ends_on_a_websocket_are_keep_alives_and_not_messages() {
    let mut rig = Rig::new(server());
    let flow = rig.request_from("ws 192.0.2.9:41000");
    ["\r\n\r\n", "\r\n", "\r\n", ""].into_iter().for_each(|text| rig.receive(flow, text));
    assert_eq!(rig.output(), ["accepted#0 > \r\n"]);
}
