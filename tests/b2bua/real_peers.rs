//! Peers with bad habits, on either side.

use sansip::EndReason;
use sansip::b2bua::Party;
use sansip_sim::{Packet, Pattern};

use crate::flow::{ABLE, RELIABLY, at_each_pace, carries, prack, sdp};

fn streams(packet: &Packet) -> Vec<String> {
    let text = packet.text();
    text.lines().skip_while(|line| !line.starts_with("m=")).map(str::to_owned).collect()
}

#[test]
fn callee_without_an_answer_has_failed() {
    at_each_pace(|flow| {
        flow.dial("");
        flow.bob.respond(&flow.bob.expect("INVITE"), "200", "", "");
        flow.rejected("502");
        assert_eq!(flow.told(&flow.bob), ["INVITE", "ACK", "BYE"]);
        assert_eq!(flow.outcome(), (502, Party::Callee, EndReason::NoSession));
    });
}

#[test]
fn caller_without_an_answer_ends_both_legs() {
    at_each_pace(|flow| {
        flow.dial_with("", "");
        flow.bob.respond(&flow.bob.expect("INVITE"), "200", "", &sdp(&flow.bob, 1));
        flow.alice.ack(&flow.alice.wait_for("200"), "", "");
        flow.alice.expect("BYE");
        assert_eq!(flow.told(&flow.bob), ["INVITE", "ACK", "BYE"]);
        assert_eq!(flow.outcome(), (200, Party::Caller, EndReason::NoSession));
    });
}

#[test]
fn failed_info_ends_neither_leg_and_tempts_no_peer_to_end_its_own() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        flow.alice.request_in(&up.ok, "INFO", "Content-Type: application/dtmf", "5");
        flow.bob.respond(&flow.bob.expect("INFO"), "404", "", "");
        assert_eq!(flow.told(&flow.alice), ["200 INVITE", "403 INFO"]);
        assert_eq!(flow.told(&flow.bob), ["INVITE", "ACK", "INFO"]);
    });
}

#[test]
fn video_that_the_other_side_refuses_in_a_resynchronisation_is_turned_down() {
    for status in ["488", "491"] {
        at_each_pace(|flow| {
            let (alice, bob) = (&flow.alice, &flow.bob);
            let up = flow.connect("", "");
            let hold = alice.request_in(&up.ok, "INVITE", "", &(sdp(alice, 2) + "a=sendonly\r\n"));
            let relayed = bob.expect("INVITE");
            alice.cancel(&hold, "");
            flow.rejected("487");
            bob.respond(&relayed, "200", "", &(sdp(bob, 2) + "a=recvonly\r\n"));

            let video = sdp(alice, 3) + "m=video 4002 RTP/AVP 31\r\n";
            alice.respond(&alice.wait_for("INVITE"), "200", "", &video);
            bob.respond(
                &bob.wait_for(Pattern::new("INVITE").containing("m=video")),
                status,
                "",
                "",
            );
            let ack = alice.wait_for("ACK");
            assert_eq!(streams(&ack), ["m=audio 4000 RTP/AVP 0", "m=video 0 RTP/AVP 31"]);
            assert!(ack.text().contains("o=bob 1 2 "));

            // Bob knows nothing of the version that this answer has used.
            bob.respond(&bob.wait_for("INVITE"), "200", "", &sdp(bob, 2));
            let offer = alice.wait_for("INVITE");
            assert!(offer.text().contains("o=bob 1 3 "));
            alice.respond(&offer, "200", "", &sdp(alice, 4));
            carries(&bob.wait_for(Pattern::new("ACK").containing("v=0")), alice, 4);
            assert!(flow.b2bua.packets("BYE").is_empty());
        });
    }
}

#[test]
fn ringing_call_is_picked_up_at_its_caller() {
    at_each_pace(|flow| {
        let (alice, bob, carol) = (&flow.alice, &flow.bob, &flow.carol);
        let first = flow.dial("");
        let invite = bob.expect("INVITE");
        bob.respond(&invite, "180", "", "");
        let ringing = alice.wait_for("180");
        let (id, tag) = (invite.call_id(), invite.from_tag().unwrap());
        let replaces = format!("Replaces: {id};to-tag={tag};from-tag=tag-b;early-only");
        carol.request(&flow.b2bua, "INVITE", &replaces, &sdp(carol, 1));

        let pickup = alice.expect("INVITE");
        let (id, tag) = (first.call_id(), ringing.to_tag().unwrap());
        let replaces = format!("{id};to-tag=tag-a;from-tag={tag};early-only");
        assert_eq!(pickup.field("Replaces").unwrap(), replaces);
        carries(&pickup, carol, 1);
        alice.respond(&pickup, "200", "", &sdp(alice, 2));
        let ok = carol.wait_for("200");
        carries(&ok, alice, 2);
        carol.ack(&ok, "", "");
        bob.expect("CANCEL");
        flow.rejected("487");
        assert_eq!(flow.outcome(), (487, Party::Callee, EndReason::Replaced));
    });
}

#[test]
fn each_changed_answer_reaches_the_caller_in_a_dialog_of_its_own() {
    for untagged in ["", "To: <sip:bob@172.16.0.2>"] {
        at_each_pace(|flow| {
            flow.dial("");
            let (invite, mut tags) = (flow.bob.expect("INVITE"), Vec::new());
            for (status, headers, port) in
                [("183", untagged, 4000), ("183", untagged, 4050), ("200", "", 4100)]
            {
                let answer = sdp(&flow.bob, 1).replace("4000", &port.to_string());
                flow.bob.respond(&invite, status, headers, &answer);
                let response = flow.alice.wait_for(status);
                assert_eq!(streams(&response), [format!("m=audio {port} RTP/AVP 0")]);
                assert!(!tags.contains(&response.field("To")));
                tags.push(response.field("To"));
            }
        });
    }
}

#[test]
fn ok_without_sdp_has_the_answer_that_came_without_a_tag() {
    at_each_pace(|flow| {
        flow.dial("");
        let invite = flow.bob.expect("INVITE");
        flow.bob.respond(&invite, "183", "To: <sip:bob@172.16.0.2>", &sdp(&flow.bob, 1));
        carries(&flow.alice.wait_for("183"), &flow.bob, 1);
        flow.bob.respond(&invite, "200", "", "");
        carries(&flow.alice.wait_for("200"), &flow.bob, 1);
    });
}

#[test]
fn badly_quoted_name_crosses_well_quoted() {
    at_each_pace(|flow| {
        flow.dial(r#"From: ""Lobby, east"" <sip:70@example.com>;tag=tag-a"#);
        let from = flow.bob.expect("INVITE").field("From").unwrap();
        assert!(from.starts_with(r#""Lobby, east" <sip:70@example.com>;tag="#), "{from}");
    });
}

#[test]
fn refer_without_a_subscription_has_none_on_either_leg() {
    at_each_pace(|flow| {
        let up = flow.connect("", "");
        flow.alice.request_in(
            &up.ok,
            "REFER",
            "Refer-To: <sip:d@example.com>\nRefer-Sub: false",
            "",
        );
        let refer = flow.bob.expect("REFER");
        assert_eq!(refer.field("Refer-Sub").unwrap(), "false");
        flow.bob.respond(&refer, "202", "Refer-Sub: false", "");
        assert_eq!(flow.alice.expect("202").field("Refer-Sub").unwrap(), "false");
        flow.alice.expect_nothing();
    });
}

#[test]
fn key_in_an_early_dialog_that_the_callee_has_left_still_crosses() {
    at_each_pace(|flow| {
        flow.dial("");
        let invite = flow.bob.expect("INVITE");
        let early = ["4000", "4050"].map(|port| {
            flow.bob.respond(&invite, "183", "", &sdp(&flow.bob, 1).replace("4000", port));
            flow.alice.wait_for("183")
        });
        flow.alice.request_in(&early[0], "INFO", "Content-Type: application/dtmf", "5");
        flow.bob.respond(&flow.bob.wait_for("INFO"), "200", "", "");
        flow.alice.wait_for("200 INFO");
    });
}

#[test]
fn callee_that_moves_its_offer_in_the_ok_is_asked_for_a_new_one() {
    at_each_pace(|flow| {
        flow.dial_with(ABLE, "");
        let invite = flow.bob.expect("INVITE");
        flow.bob.respond(&invite, "183", RELIABLY, &sdp(&flow.bob, 1));
        prack(&flow.alice, &flow.alice.wait_for("183"), &sdp(&flow.alice, 1));
        flow.bob.respond(&flow.bob.wait_for("PRACK"), "200", "", "");
        let moved = sdp(&flow.bob, 2).replace("4000", "4100");
        flow.bob.respond(&invite, "200", "", &moved);
        flow.alice.ack(&flow.alice.wait_for("200 INVITE"), "", "");
        flow.bob.respond(&flow.bob.wait_for("INVITE"), "200", "", &moved);
        assert_eq!(streams(&flow.alice.wait_for("INVITE")), ["m=audio 4100 RTP/AVP 0"]);
    });
}
