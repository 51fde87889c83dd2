//! Kamailio as the registrar and proxy of `example.test`; see `peers/kamailio.cfg`.

use serde_json::json;

use super::{Lab, Program, Protocol, Sansip, free_port, peer_file};

/// Every user's password.
pub(crate) const PASSWORD: &str = "open-sesame";

pub(crate) struct Kamailio<'a> {
    lab: &'a Lab,
    program: Program<'a>,
    port: u16,
}

impl<'a> Kamailio<'a> {
    /// Starts one that challenges with this digest algorithm.
    pub(crate) fn start(lab: &'a Lab, algorithm: &str) -> Self {
        let port = free_port();
        lab.issue_certificate();
        let config = (std::fs::read_to_string(peer_file("kamailio.cfg")).unwrap())
            .replace("{port}", &port.to_string())
            .replace("{tls_port}", &(port + 1).to_string())
            .replace("{algorithm}", algorithm)
            .replace("{password}", PASSWORD);
        lab.write("kamailio.cfg", &config);
        let mut command = lab.command("kamailio", "-DD -E -f");
        command
            .arg(lab.path("kamailio.cfg"))
            .arg("-Y")
            .arg(lab.path(""))
            .arg("-w")
            .arg(lab.path(""));
        let mut program = Program::start(lab, "kamailio", &mut command);
        program.wait_for_port(Protocol::Udp, port);
        program.wait_for_port(Protocol::Tcp, port);
        program.wait_for_port(Protocol::Tcp, port + 1);
        Self { lab, program, port }
    }

    /// The options that send sansip's requests through it.
    pub(crate) fn options(&self, transport: &str) -> String {
        let port = self.port + u16::from(matches!(transport, "tls" | "wss"));
        format!("--proxy sip:127.0.0.1:{port};transport={transport} --ca ca.pem")
    }

    /// Starts a `sansip answer`, and waits until it is registered as bob.
    #[track_caller]
    pub(crate) fn bob(&self, name: &str, transport: &str, options: &str) -> Sansip<'a> {
        let route = self.options(transport);
        let arguments = format!(
            "answer --register sip:bob@example.test --password {PASSWORD} {route} {options}"
        );
        let mut bob = Sansip::serve(self.lab, name, &arguments);
        bob.expect("registered", json!({}));
        bob
    }

    /// Starts a `sansip call` from alice to bob.
    #[track_caller]
    pub(crate) fn call_bob(&self, name: &str, transport: &str, options: &str) -> Sansip<'a> {
        let route = self.options(transport);
        let arguments = format!(
            "call sip:bob@example.test --user alice --password {PASSWORD} {route} {options}"
        );
        Sansip::start(self.lab, name, &arguments)
    }

    /// Waits until it has passed on a request with this method by its Route, which came in so.
    #[track_caller]
    pub(crate) fn routes(&mut self, method: &str, transport: &str) {
        let line = format!("routed {method} from {transport}\n");
        self.program.wait(&line, |program| program.errors().contains(&line).then_some(()));
    }
}
