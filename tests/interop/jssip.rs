//! JsSIP under Node, as a browser would reach us (RFC 7118).

use serde_json::json;

use crate::harness::{Lab, Program, Sansip, free_port, peer_file};

fn jssip_is_answered_over(scheme: &str) {
    let (lab, port) = (Lab::new(), free_port());
    lab.issue_certificate();
    let arguments =
        format!("answer --listen {scheme}:127.0.0.1:{port} --cert cert.pem --key key.pem");
    let mut bob = Sansip::serve(&lab, "bob", &arguments);

    let mut node = lab.command("node", "");
    node.arg(peer_file("jssip.cjs")).arg(format!("{scheme}://127.0.0.1:{port}"));
    let mut browser = Program::start(&lab, "jssip", node.env("NODE_EXTRA_CA_CERTS", "ca.pem"));
    browser.expect_text("OPTIONS: 200");
    browser.expect_text("MESSAGE: 200");
    browser.succeeds();
    let transport = scheme.to_uppercase();
    bob.expect("request", json!({ "text": "Grüße from JsSIP", "transport": transport }));
    bob.stop();
}

#[test]
#[ignore = "needs node, with jssip and ws in NODE_PATH"]
fn jssip_is_answered_over_websocket() {
    jssip_is_answered_over("ws");
}

#[test]
#[ignore = "needs node, with jssip and ws in NODE_PATH"]
fn jssip_is_answered_over_secure_websocket() {
    jssip_is_answered_over("wss");
}
