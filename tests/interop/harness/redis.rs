//! A Redis that wants a password, and writes a dump only when it is told to.

use super::{Lab, PASSWORD, Program, Protocol, free_port};

pub(crate) struct Redis<'a> {
    lab: &'a Lab,
    program: Option<Program<'a>>,
    pub(crate) port: u16,
    options: String,
    runs: u32,
}

impl<'a> Redis<'a> {
    pub(crate) fn start(lab: &'a Lab) -> Self {
        Self::with(lab, "")
    }

    pub(crate) fn with(lab: &'a Lab, options: &str) -> Self {
        let mut redis =
            Self { lab, program: None, port: free_port(), options: options.into(), runs: 0 };
        redis.restart();
        redis
    }

    pub(crate) fn url(&self) -> String {
        format!("redis://:{PASSWORD}@127.0.0.1:{}", self.port)
    }

    pub(crate) fn kill(&mut self) {
        self.program = None;
    }

    /// It comes back with what `save` has dumped last, or else empty.
    pub(crate) fn restart(&mut self) {
        self.kill();
        self.runs += 1;
        let options = format!(
            "--bind 127.0.0.1 --port {0} --dbfilename {0}.rdb --requirepass {PASSWORD} {1}",
            self.port, self.options
        );
        let mut command = self.lab.command("redis-server", &options);
        let name = format!("redis-{}-{}", self.port, self.runs);
        let program = Program::start(self.lab, &name, command.args(["--save", ""]));
        self.program.insert(program).wait_for_port(Protocol::Tcp, self.port);
    }

    /// The lines of the reply to a command.
    pub(crate) fn ask(&self, command: &str) -> Vec<String> {
        let mut client = self.lab.command("redis-cli", &format!("-p {} {command}", self.port));
        let reply = client.env("REDISCLI_AUTH", PASSWORD).output().unwrap().stdout;
        let reply = String::from_utf8_lossy(&reply);
        reply.lines().filter(|line| !line.is_empty()).map(String::from).collect()
    }

    /// Waits until a node has that many calls here.
    #[track_caller]
    pub(crate) fn holds(&self, node: &str, calls: u32) {
        self.lab.wait(&format!("{calls} calls of {node} in Redis"), || {
            (self.ask(&format!("scard sansip:node:{node}")) == [calls.to_string()]).then_some(())
        });
    }
}
