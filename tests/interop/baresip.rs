//! Calls, hold and transfer with the baresip softphone.

use serde_json::json;

use crate::harness::{Lab, Program, Sansip, free_port};

/// Starts a baresip that answers by itself, and gives its URI.
fn baresip(lab: &Lab) -> (Program<'_>, String) {
    let port = free_port();
    let uri = format!("sip:baresip@127.0.0.1:{port}");
    let config = include_str!("peers/baresip.conf").replace("{port}", &port.to_string());
    lab.write("baresip/config", &config);
    lab.write("baresip/accounts", &format!("<{uri}>;regint=0;answermode=auto\n"));
    let mut program =
        Program::start(lab, "baresip", &mut lab.command("baresip", "-4 -s -f baresip"));
    program.expect_text("baresip is ready");
    (program, uri)
}

/// Starts a `sansip answer`, and gives its URI.
fn callee<'a>(lab: &'a Lab, name: &str, options: &str) -> (Sansip<'a>, String) {
    let address = format!("127.0.0.1:{}", free_port());
    let callee = Sansip::serve(lab, name, &format!("answer --listen {address} {options}"));
    (callee, format!("sip:{name}@{address}"))
}

fn baresip_holds_and_resumes(baresip: &mut Program<'_>, sansip: &mut Sansip<'_>) {
    baresip.expect_text("Call established");
    for (command, direction) in [("/hold", "recvonly"), ("/resume", "sendrecv")] {
        baresip.type_line(command);
        sansip.expect("media", json!({ "audio": { "direction": direction } }));
        // It ignores a command while its last re-INVITE is under way.
        baresip.expect_text(&format!("a={direction}"));
        baresip.expect_text("ACK sip:");
    }
}

fn sansip_holds_and_resumes(baresip: &mut Program<'_>, sansip: &mut Sansip<'_>) {
    sansip.expect("held", json!({}));
    sansip.expect("resumed", json!({}));
    for line in ["a=sendonly", "a=recvonly", "a=sendrecv", "a=sendrecv"] {
        baresip.expect_text(line);
    }
}

#[test]
#[ignore = "needs baresip"]
fn baresip_calls_holds_resumes_and_hangs_up() {
    let lab = Lab::new();
    let ((mut baresip, _), (mut bob, uri)) = (baresip(&lab), callee(&lab, "bob", ""));
    baresip.type_line(&format!("/dial {uri}"));
    bob.expect("answered", json!({ "audio": { "codec": "PCMU", "direction": "sendrecv" } }));
    baresip_holds_and_resumes(&mut baresip, &mut bob);
    baresip.type_line("/hangup");
    bob.is_hung_up_on();
}

#[test]
#[ignore = "needs baresip"]
fn baresip_calls_and_is_held_and_resumed() {
    let lab = Lab::new();
    let (mut baresip, _) = baresip(&lab);
    let (mut bob, uri) = callee(&lab, "bob", "--hold-after 0s --hold-for 100ms");
    baresip.type_line(&format!("/dial {uri}"));
    sansip_holds_and_resumes(&mut baresip, &mut bob);
    bob.stop();
    baresip.expect_text("session closed");
}

#[test]
#[ignore = "needs baresip"]
fn baresip_is_called_held_resumed_and_hung_up_on() {
    let lab = Lab::new();
    let (mut baresip, uri) = baresip(&lab);
    let arguments = format!("call {uri} --calls 1 --hold-after 0s --hold-for 100ms");
    let mut alice = Sansip::start(&lab, "alice", &arguments);
    sansip_holds_and_resumes(&mut baresip, &mut alice);
    alice.succeeds();
    baresip.expect_text("session closed");
}

#[test]
#[ignore = "needs baresip"]
fn baresip_is_called_without_an_offer_then_holds_resumes_and_hangs_up() {
    let lab = Lab::new();
    let (mut baresip, uri) = baresip(&lab);
    let mut alice = Sansip::start(&lab, "alice", &format!("call {uri} --late-offer"));
    baresip_holds_and_resumes(&mut baresip, &mut alice);
    baresip.type_line("/hangup");
    alice.is_hung_up_on();
    alice.succeeds();
}

#[test]
#[ignore = "needs baresip"]
fn baresip_is_transferred_and_reports_success() {
    let lab = Lab::new();
    let ((_baresip, uri), (mut carol, target)) = (baresip(&lab), callee(&lab, "carol", ""));
    let mut alice = Sansip::start(&lab, "alice", &format!("call {uri} --transfer-to {target}"));
    carol.expect("incoming", json!({ "from": "sip:baresip@127.0.0.1" }));
    alice.expect("transfer_ended", json!({ "status": 200, "error": null }));
    alice.succeeds();
}

#[test]
#[ignore = "needs baresip"]
fn baresip_transfers_us_and_hangs_up_when_told_of_success() {
    let lab = Lab::new();
    let (mut baresip, _) = baresip(&lab);
    let (mut bob, uri) = callee(&lab, "bob", "--accept-transfers");
    let (mut carol, target) = callee(&lab, "carol", "");
    baresip.type_line(&format!("/dial {uri}"));
    baresip.expect_text("Call established");

    baresip.type_line(&format!("/transfer {target}"));
    bob.expect("referred", json!({ "call": 1, "target": target }));
    bob.expect("answered", json!({ "call": 2 }));
    for line in ["Subscription-State: terminated", "SIP/2.0 200 OK", "BYE sip:bob@"] {
        baresip.expect_text(line);
    }
    bob.is_hung_up_on();
    bob.stop();
    carol.is_hung_up_on();
}
