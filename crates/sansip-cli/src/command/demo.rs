//! `sansip demo`.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use clap::Args;
use sansip_endpoint::{Config, Listener, Transport};
use sansip_message::UriBuf;
use sansip_std::Builder;

use crate::error::Verdict;
use crate::options::{CommonOptions, OutputOptions};
use crate::role::{Answerer, Caller, Campaign, Ending, Manner, Phone};
use crate::run::{Part, Runner};

const RING_FOR: Duration = Duration::from_millis(200);
const TALK_FOR: Duration = Duration::from_millis(300);

#[derive(Debug, Args)]
#[command(after_help = "Example:\n  sansip demo --pcap call.pcapng")]
pub(crate) struct Demo {
    #[command(flatten)]
    output: OutputOptions,
}

impl Demo {
    pub(super) fn run(self) -> Verdict {
        let free_port = SocketAddr::from((Ipv4Addr::LOCALHOST, 0));
        let config = Config::default().listen(Listener::new(Transport::Udp, free_port));
        let at = |user, address: SocketAddr| UriBuf::sip(address.ip().into()).with_user(user);
        let address = |bound: &[Listener]| bound.first().map_or(free_port, Listener::address);

        let bob =
            Answerer::new(Phone::default(), Manner { ring_for: RING_FOR, reject: None }, None);
        let bound = Builder::new(bob.configure(config.clone())).bind()?;
        let bobs_address = address(bound.listeners());
        let mut bob = bound.start(bob);
        let hang_up = bob.handle();
        let bob = std::thread::spawn(move || bob.run(drop));

        let mut phone = Phone::default();
        phone.script.ending = Ending::After(TALK_FOR);
        let target = at("bob", bobs_address).with_port(bobs_address.port());
        let alice = Caller::new(phone, Campaign::new(target, free_port.ip()));
        let config = alice.configure(config.identity(at("alice", free_port).into()));
        let output =
            OutputOptions { ladder: self.output.ladder || !self.output.quiet, ..self.output };
        let options = CommonOptions { output, ..CommonOptions::default() };
        let runner = Runner::bind(&options, config, Part::Client)?;
        runner.name("alice", address(runner.listeners()));
        runner.name("bob", bobs_address);
        let verdict = runner.run(alice, |_| {});

        hang_up.stop();
        bob.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        verdict
    }
}
