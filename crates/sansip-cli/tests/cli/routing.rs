//! The redirects and the loops of `sansip b2bua`.

use crate::peer::{Peer, SDP, header, sdp, socket};
use crate::program::Program;

/// A caller's call has reached the next hop, which has redirected it to the host at `elsewhere`.
fn redirected(options: &str, next_hop: &mut Peer, elsewhere: impl ToString) -> (Program, Peer) {
    let options = format!("b2bua --next-hop {} --header X-Key:4711 {options}", next_hop.address);
    let (program, address) = Program::serve(&options);
    let mut caller = Peer::of(address);
    caller.send("INVITE", SDP, &sdp(9, "0"));
    let contact = format!("Contact: <sip:1900@{}>\r\n", elsewhere.to_string());
    let invite = next_hop.expect("INVITE");
    next_hop.respond(&invite, "302 Moved", &contact, "");
    (program, caller)
}

#[test]
fn redirect_is_followed_without_the_header_and_the_record_names_who_answered() {
    let (mut next_hop, mut premium) = (Peer::new(), Peer::new());
    let (mut program, mut caller) = redirected("", &mut next_hop, premium.address);
    let invite = premium.answer("0");
    assert!(!invite.contains("4711"), "{invite}");
    caller.acknowledge();
    caller.ask("BYE", "", "", 200);
    assert_eq!(program.event("redirect")["decision"], "followed");
    let record = program.event("record");
    assert_eq!(record["target"], format!("sip:1900@{}", premium.address));
    assert_eq!(record["redirected_from"], format!("sip:bob@{}", next_hop.address));
    assert_eq!(record["remote"], caller.address.to_string());
}

#[test]
fn redirect_is_refused_or_passed_on_as_the_option_says() {
    for (policy, status) in [("refuse", "480"), ("same-host", "480"), ("pass", "302")] {
        let options = format!("--redirects {policy}");
        let (_program, mut caller) = redirected(&options, &mut Peer::new(), "127.0.0.1:9");
        let response = caller.expect(&format!("SIP/2.0 {status}"));
        assert_eq!(response.contains("sip:1900@127.0.0.1:9"), policy == "pass");
    }
    let mut next_hop = Peer::new();
    let own = next_hop.address;
    let _running = redirected("--redirects same-host", &mut next_hop, own);
    assert_eq!(header(&next_hop.expect("INVITE sip:1900@"), "X-Key"), "4711");
}

#[test]
fn loop_through_two_next_hops_ends_after_a_few_calls() {
    for manner in ["", "--parallel"] {
        let own = socket().1;
        let hops = format!("--next-hop a@{own} --next-hop b@{own}");
        let (mut program, _) = Program::serve(&format!("b2bua --listen {own} {hops} {manner}"));
        let mut caller = Peer::of(own);
        caller.send("INVITE", SDP, &sdp(9, "0"));
        let call_id = caller.address.to_string();
        assert!((0..100).any(|_| program.event("record")["call_id"] == call_id), "{manner}");
        caller.expect("SIP/2.0 482");
    }
}
