//! What stays on its leg. Every flow also ends with a search for addresses, Call-IDs and tags.

use sansip::b2bua::{HeaderPolicy, Route, Target};
use sansip::{Credentials, Transport};

use crate::flow::{at_each_pace, sdp, set_up};

const TELLTALE: &str = r#"
    Record-Route: <sip:secret.example;lr>
    Authorization: Digest username="secret", realm="r", nonce="n", uri="sip:u", response="00"
    Proxy-Authorization: Digest username="secret", realm="r", nonce="n", uri="sip:u", response="00"
    Authentication-Info: nextnonce="secret"
    Path: <sip:secret.example;lr>
    m: <sip:secret@secret.example>
"#;
const OPTIONAL: &str = "
    Subject: lunch
    User-Agent: PBX
    P-Asserted-Identity: <sip:1@inside.example>
    X-Account: 7
    X-Queue: sales
";

#[test]
fn routes_and_credentials_never_cross_whatever_the_policy() {
    set_up(
        |config| config,
        |b2bua| b2bua.headers(HeaderPolicy::default().pass("*")),
        |flow| {
            for (peer, host) in [(&flow.alice, "secret.example"), (&flow.bob, "hidden.example")] {
                flow.sim.dns_addresses(host, [peer.address().ip()]);
            }
            let bobs = TELLTALE.replace("secret", "hidden");
            let up = flow.connect(TELLTALE, &bobs);
            flow.alice.request_in(&up.ok, "BYE", TELLTALE, "");
            assert_eq!(flow.bob.expect("BYE").fields("Route"), ["<sip:hidden.example;lr>"]);
            assert_eq!(up.ok.fields("Record-Route"), ["<sip:secret.example;lr>"]);
            assert_eq!(up.invite.fields("Via").len(), 1);
            for (peer, word) in [(&flow.bob, "secret"), (&flow.alice, "hidden")] {
                assert!(!peer.received("*").iter().any(|packet| packet.text().contains(word)));
            }
        },
    );
}

#[test]
fn policy_says_which_other_headers_cross() {
    let generous = HeaderPolicy::default().pass("x-*").block("X-Account").block("Subject");
    for (policy, expected) in [(HeaderPolicy::default(), "Subject"), (generous, "X-Queue")] {
        set_up(
            |config| config,
            |b2bua| b2bua.headers(policy.clone()),
            |flow| {
                flow.b2bua.check_partners(|_, _| true);
                let up = flow.connect(OPTIONAL, OPTIONAL);
                for packet in [up.invite, up.ok] {
                    let given = OPTIONAL.trim().lines().map(str::trim);
                    let crossed = given.filter(|line| packet.text().contains(line));
                    let names = crossed.filter_map(|line| line.split(':').next());
                    assert_eq!(names.collect::<Vec<_>>(), [expected]);
                }
            },
        );
    }
}

#[test]
fn callee_learns_who_calls_but_not_from_where() {
    at_each_pace(|flow| {
        for (given, shown) in [
            ("\"Alice\" <sip:alice:pw@10.0.0.1:5070;x=1>", "<sip:alice@172.16.0.2>"),
            ("\"Alice\" <sip:+1555@example.com;user=phone>", "<sip:+1555@example.com;user=phone>"),
            ("\"Alice\" <tel:+1555>", "<tel:+1555>"),
        ] {
            flow.dial(&format!("From: {given};tag=tag-a"));
            let invite = flow.bob.wait_for("INVITE");
            let from = invite.field("From").unwrap();
            assert!(from.contains("Alice") && from.contains(shown), "{from}");
            flow.bob.respond(&invite, "486", "", "");
            flow.rejected("486");
        }
    });
}

#[test]
fn callees_challenge_is_answered_on_its_leg() {
    at_each_pace(|flow| {
        let target = Target::new(flow.bob.uri()).credentials(Credentials::new("trunk", "pw"));
        flow.route(Route::to(target));
        flow.dial("CSeq: 700 INVITE");
        let challenge = "Proxy-Authenticate: Digest realm=\"172.16.0.2\", nonce=\"n\"";
        flow.bob.respond(&flow.bob.expect("INVITE"), "407", challenge, "");
        let invite = flow.bob.wait_for("INVITE");
        assert!(invite.field("Proxy-Authorization").unwrap().contains("username=\"trunk\""));
        assert_eq!(invite.cseq().number, flow.bob.received("INVITE")[0].cseq().number + 1);
        assert_eq!(flow.answer(&flow.bob, invite, "").ok.cseq().number, 700);
        assert_eq!(flow.told(&flow.alice), ["200 INVITE"]);
    });
}

#[test]
fn each_leg_has_its_own_transport() {
    at_each_pace(|flow| {
        flow.route(Route::to(flow.bob.uri().with_param("transport", Some("tcp"))));
        let up = flow.connect("", "");
        assert_eq!((up.ok.transport(), up.invite.transport()), (Transport::Udp, Transport::Tcp));
        flow.bob.request_in(&up.invite, "INVITE", "", &sdp(&flow.bob, 2));
        assert_eq!(flow.alice.expect("INVITE").transport(), Transport::Udp);
    });
}
