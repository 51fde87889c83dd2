//! SIPp, as caller or callee.

use super::{Lab, Program, Protocol, free_port, peer_file};

/// One run of a scenario: `uac`, `uas`, or the name of a file in `peers/sipp`.
pub(crate) struct Sipp<'a> {
    lab: &'a Lab,
    program: Program<'a>,
    name: String,
    calls: u64,
    pub(crate) port: u16,
}

impl<'a> Sipp<'a> {
    /// Places `calls` calls to a port of 127.0.0.1.
    pub(crate) fn caller(
        lab: &'a Lab,
        scenario: &str,
        (protocol, port): (Protocol, u16),
        calls: u64,
        options: &str,
    ) -> Self {
        Self::start(lab, scenario, protocol, calls, &format!("127.0.0.1:{port} {options}"))
    }

    /// Takes `calls` calls. It is listening when this returns.
    pub(crate) fn callee(
        lab: &'a Lab,
        scenario: &str,
        protocol: Protocol,
        calls: u64,
        options: &str,
    ) -> Self {
        let mut sipp = Self::start(lab, scenario, protocol, calls, options);
        sipp.program.wait_for_port(protocol, sipp.port);
        sipp
    }

    fn start(lab: &'a Lab, scenario: &str, protocol: Protocol, calls: u64, options: &str) -> Self {
        let port = free_port();
        let (name, control, media) = (format!("sipp-{port}"), port + 1, port + 2);
        let transport = match protocol {
            Protocol::Udp => "u1",
            Protocol::Tcp => "t1",
        };
        let arguments = format!(
            "{options} -t {transport} -m {calls} -l {calls} -nostdin -buff_size 4194304 \
             -i 127.0.0.1 -bind_local -p {port} -ci 127.0.0.1 -cp {control} \
             -mi 127.0.0.1 -mp {media} \
             -trace_stat -stf {name}.csv -trace_err -error_file {name}.events.log"
        );
        let mut command = lab.command("sipp", &arguments);
        match scenario {
            "uac" | "uas" => command.args(["-sn", scenario]),
            _ => command.arg("-sf").arg(peer_file(&format!("sipp/{scenario}.xml"))),
        };
        Self { lab, program: Program::start(lab, &name, &mut command), name, calls, port }
    }

    /// Waits for it to exit, and gives the number of calls that followed the scenario to its end.
    #[track_caller]
    pub(crate) fn successful_calls(&mut self) -> u64 {
        let status = self.program.wait_for_exit();
        // 1 says that a call failed, and all others that SIPp did.
        assert!(matches!(status.code(), Some(0 | 1)), "SIPp ended with {status}");
        let table = self.lab.read(&format!("{}.csv", self.name));
        let (titles, totals) = (table.lines().next().unwrap(), table.lines().last().unwrap());
        let mut cells = titles.split(';').zip(totals.split(';'));
        cells.find(|(title, _)| *title == "SuccessfulCall(C)").unwrap().1.parse().unwrap()
    }

    #[track_caller]
    pub(crate) fn completes_every_call(&mut self) {
        assert_eq!(self.successful_calls(), self.calls, "SIPp's successful calls");
        self.program.succeeds();
    }
}
