use crate::peer::{Peer, header};
use crate::program::Program;

const CHALLENGE: &str = "WWW-Authenticate: Digest realm=\"r\", nonce=\"n\", qop=\"auth\"\r\n";

/// Grants the next REGISTER for that many seconds, and gives it.
pub(crate) fn grant(registrar: &mut Peer, seconds: u32) -> String {
    let register = registrar.expect("REGISTER");
    let contact = header(&register, "Contact").split_inclusive('>').next().unwrap();
    let binding = format!("Contact: {contact};expires={seconds}\r\n");
    registrar.respond(&register, "200 OK", &binding, "");
    register
}

fn challenged(options: &str) -> (Program, Peer) {
    let mut registrar = Peer::new();
    let client = Program::start(&format!("register ann@{} --json {options}", registrar.address));
    let register = registrar.expect("REGISTER");
    registrar.respond(&register, "401 Unauthorized", CHALLENGE, "");
    (client, registrar)
}

#[test]
fn once_registers_as_the_addresses_user_and_exits() {
    let (mut client, mut registrar) = challenged("--password x --expires 5m --once");
    assert!(header(&grant(&mut registrar, 60), "Authorization").contains("username=\"ann\""));
    assert_eq!(client.wait().succeeds().event("registered")["expires"], 60);
}

#[test]
fn a_refused_account_is_not_tried_for_ever() {
    let (mut client, _registrar) = challenged("");
    client.wait().is(1, "401 Unauthorized; give --user and --password");
}

#[test]
fn answer_takes_calls_at_the_contact_that_it_registers() {
    let mut registrar = Peer::new();
    let _server = Program::start(&format!("answer --register ann@{}", registrar.address));
    let register = grant(&mut registrar, 60);
    registrar.uri = header(&register, "Contact").split(['<', '>']).nth(1).unwrap().into();
    registrar.call(9);
}
