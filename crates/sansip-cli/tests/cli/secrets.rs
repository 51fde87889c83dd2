//! Passwords and headers go only to the servers that the command line names.

use crate::peer::{Peer, SDP, header, sdp};
use crate::program::{Program, file, run};

fn challenge(header: &str, realm: &str) -> String {
    format!("{header}-Authenticate: Digest realm=\"{realm}\", nonce=\"chosen\"\r\n")
}

/// The peer calls, gives an unusable answer, and challenges the BYE. Says whether it gets a digest.
fn gets_digest(peer: &mut Peer, server: std::net::SocketAddr) -> bool {
    peer.rest(server);
    peer.ask("INVITE", "", "", 200);
    peer.send("ACK", SDP, "unusable");
    let bye = peer.expect("BYE");
    peer.respond(&bye, "401 Unauthorized", &challenge("WWW", "provider"), "");
    peer.rest(server).iter().any(|message| message.contains("Authorization"))
}

#[test]
fn providers_password_answers_the_provider_and_no_other_caller() {
    let mut registrar = Peer::new();
    let options = format!("answer --register ann@{} --password secret", registrar.address);
    let (_server, address) = Program::serve(&options);
    let register = registrar.expect("REGISTER");
    registrar.respond(&register, "401 Unauthorized", &challenge("WWW", "provider"), "");
    let register = registrar.expect("REGISTER");
    let contact = format!("Contact: {};expires=600\r\n", header(&register, "Contact"));
    registrar.respond(&register, "200 OK", &contact, "");
    assert!(!gets_digest(&mut Peer::new(), address));
    assert!(gets_digest(&mut registrar, address));
}

#[test]
fn password_without_a_registrar_or_a_proxy_is_for_callers() {
    let (_server, address) = Program::serve("answer --user ann --password secret");
    assert!(gets_digest(&mut Peer::new(), address));
}

#[test]
fn header_of_a_registered_phone_is_not_shown_to_a_stranger() {
    let mut registrar = Peer::new();
    let options = format!("answer --register ann@{} --header X-Key:4711", registrar.address);
    let (_server, address) = Program::serve(&options);
    assert_eq!(header(&registrar.expect("REGISTER"), "X-Key"), "4711");
    assert!(!Peer::of(address).call(9).contains("4711"));
}

#[test]
fn host_that_a_redirect_names_gets_neither_the_proxys_credentials_nor_the_header() {
    let (mut proxy, mut stranger) = (Peer::new(), Peer::new());
    let options = format!("--proxy {} --user ann --password x --header X-Key:4711", proxy.address);
    let mut call = Program::start(&format!("call bob@example.com {options} --hangup-after 1ms"));
    let invite = proxy.expect("INVITE");
    proxy.respond(&invite, "407 Who?", &challenge("Proxy", "provider"), "");
    let contact = format!("Contact: <sip:1900@{}>\r\n", stranger.address);
    let invite = proxy.expect("INVITE");
    proxy.respond(&invite, "302 Moved", &contact, "");
    let invite = proxy.expect("INVITE sip:1900@");
    assert!(invite.contains("Proxy-Authorization") && !invite.contains("4711"), "{invite}");
    proxy.respond(&invite, "200 OK", &format!("{contact}{SDP}"), &sdp(9, "0"));
    let [ack, bye] = ["ACK", "BYE"].map(|method| stranger.expect(method));
    assert!(!(ack + &bye).contains("Authorization"), "{bye}");
    // It would not end if it sent the BYE again.
    stranger.respond(&bye, "407 Who?", &challenge("Proxy", "provider"), "");
    call.wait();
}

#[test]
fn each_realm_gets_its_own_credentials() {
    let (mut server, logins) = (Peer::new(), file("realm,user,password\nedge,a,1\ncore,b,2\n"));
    let options = format!("--credentials {} --user c --password 3", logins.path().display());
    let _call = Program::start(&format!("call bob@{} {options}", server.address));
    let mut invite = server.expect("INVITE");
    for (realm, user) in [("edge", "a"), ("core", "b"), ("other", "c")] {
        server.respond(&invite, "407 Who?", &challenge("Proxy", realm), "");
        invite = server.expect("INVITE");
        assert!(invite.contains(&format!("username=\"{user}\", realm=\"{realm}\"")), "{invite}");
    }
}

#[test]
fn credentials_are_checked_without_showing_a_password() {
    let check = |text: &str| {
        let logins = file(text);
        run(&format!("answer --check --credentials {}", logins.path().display()))
    };
    let good = check("realm;user;password\nedge;ann;s3cret\n").succeeds();
    assert_eq!(good.out, "realm edge, as ann\n");
    let bad = check("realm,user,password\nedge,ann,s3cret\nedge,ann,s3cret2\n")
        .is(2, "line 2 gives this realm other");
    assert!(!bad.err.contains("s3cret"));
}

#[test]
fn header_of_a_call_is_not_shown_to_a_stranger_who_replaces_it() {
    let (mut next_hop, mut stranger) = (Peer::new(), Peer::new());
    let options = "--header X-Key:4711 --accept-transfers";
    let _call = Program::start(&format!("call bob@{} {options}", next_hop.address));
    let (invite, contact) = (next_hop.expect("INVITE"), stranger.address);
    next_hop.respond(&invite, "302 Moved", &format!("Contact: <sip:x@{contact}>\r\n"), "");
    stranger.answer("0");
    stranger.expect("ACK");
    let tag = header(&invite, "From").split_once(";tag=").unwrap().1;
    let replaces = format!("Replaces: {};to-tag={tag};from-tag=b\r\n", header(&invite, "Call-ID"));
    let ok = stranger.ask("INVITE", &format!("{replaces}{SDP}"), &sdp(9, "0"), 200);
    assert!(!ok.contains("4711"), "{ok}");
}
