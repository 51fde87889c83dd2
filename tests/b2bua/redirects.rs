//! A callee's redirect is the logic's to decide.

use sansip::b2bua::RedirectDecision::{Follow, PassOn, Refuse};
use sansip::b2bua::{Route, Target};
use sansip::{Credentials, Transport};

use crate::flow::{Answer, Flow, Order, at_each_pace};

/// Alice calls, and Bob redirects the call to these Contacts.
fn redirect(flow: &Flow, contacts: &str) {
    flow.dial("");
    flow.bob.respond(&flow.bob.wait_for("INVITE"), "302", &format!("Contact: {contacts}"), "");
    flow.bob.expect("ACK");
}

const CAROL: &str = "<sip:carol@172.16.0.3>";

#[test]
fn record_of_a_followed_redirect_names_who_called_and_who_answered() {
    at_each_pace(|flow| {
        flow.decide(Follow);
        redirect(flow, CAROL);
        let up = flow.answer(&flow.carol, flow.carol.expect("INVITE"), "");
        flow.alice.request_in(&up.ok, "BYE", "", "");
        let record = flow.record();
        assert_eq!(record.target(), Some(&flow.carol.uri()));
        assert_eq!(record.redirected_from(), Some(&flow.bob.uri()));
        assert_eq!(record.source(), Some((Transport::Udp, flow.alice.address())));
        let asked = flow.desk(|desk| desk.redirects[0].clone());
        assert_eq!([asked.routed_to(), asked.target()], [&flow.bob.uri(), &flow.carol.uri()]);
    });
}

#[test]
fn new_host_gets_neither_the_headers_nor_the_credentials_of_the_target() {
    at_each_pace(|flow| {
        let target = Target::new(flow.bob.uri()).header("X-Key", "4711");
        flow.route(Route::to(target.credentials(Credentials::new("trunk", "secret"))));
        flow.decide(Follow);
        redirect(flow, CAROL);
        let invite = flow.carol.expect("INVITE");
        assert!(flow.bob.received("INVITE")[0].field("X-Key").is_some());
        assert_eq!(invite.field("X-Key"), None);
        flow.carol.respond(&invite, "401", r#"WWW-Authenticate: Digest realm="r", nonce="1""#, "");
        flow.rejected("403");
        assert_eq!(flow.told(&flow.carol), ["INVITE", "ACK"]);
    });
}

#[test]
fn refused_redirect_is_a_failure_of_that_target_and_the_route_goes_on() {
    at_each_pace(|flow| {
        flow.route(Route::to(flow.bob.uri()).then(Route::to(flow.carol.uri())));
        flow.decide(Refuse);
        redirect(flow, "<sip:1900@172.16.0.3>");
        let invite = flow.carol.expect("INVITE");
        assert!(invite.text().starts_with("INVITE sip:carol@"));
        let up = flow.answer(&flow.carol, invite, "");
        flow.alice.request_in(&up.ok, "BYE", "", "");
        assert_eq!(flow.record().redirected_from(), None);
    });
}

#[test]
fn each_contact_and_each_further_redirect_is_asked_about() {
    at_each_pace(|flow| {
        [Refuse, Follow, Refuse].into_iter().for_each(|decision| flow.decide(decision));
        redirect(flow, &format!("<sip:1900@172.16.0.3>;q=1, {CAROL};q=0.5"));
        let invite = flow.carol.expect("INVITE");
        flow.carol.respond(&invite, "302", "Contact: <sip:1901@172.16.0.3>", "");
        flow.rejected("480");
        let user = |it: &sansip::b2bua::Redirect| it.target().as_uri().user().unwrap().to_string();
        let asked = flow.desk(|desk| desk.redirects.iter().map(user).collect::<Vec<_>>());
        assert_eq!(asked, ["1900", "carol", "1901"]);
        assert_eq!(flow.told(&flow.carol), ["INVITE", "ACK"]);
    });
}

#[test]
fn redirect_that_is_passed_on_reaches_the_caller_with_its_contacts_and_ends_the_route() {
    at_each_pace(|flow| {
        flow.route(Route::to(flow.bob.uri()).then(Route::to(flow.carol.uri())));
        flow.decide(PassOn);
        redirect(flow, "<sip:a@example.com>;q=0.9, <tel:+1555>");
        let contacts = flow.rejected("302").fields("Contact").join(", ");
        assert_eq!(contacts, "<sip:a@example.com>;q=0.9, <tel:+1555>");
        flow.carol.expect_nothing();
        assert_eq!(flow.record().status().code(), 302);
    });
}

#[test]
fn redirect_that_is_never_decided_is_not_followed_even_by_a_late_decision() {
    at_each_pace(|flow| {
        redirect(flow, CAROL);
        flow.rejected("480");
        let asked = flow.desk(|desk| desk.redirects[0].clone());
        flow.b2bua.input(Order::Now(Answer::Decided(Box::new(asked), Follow)));
        flow.carol.expect_nothing();
    });
}

#[test]
fn caller_who_gives_up_meanwhile_is_not_followed_to_the_new_target() {
    at_each_pace(|flow| {
        redirect(flow, CAROL);
        flow.alice.cancel(&flow.alice.last("INVITE"), "");
        flow.rejected("487");
        let asked = flow.desk(|desk| desk.redirects[0].clone());
        flow.b2bua.input(Order::Now(Answer::Decided(Box::new(asked), Follow)));
        flow.carol.expect_nothing();
    });
}
