//! Parse and typed read: parse a datagram, read what every element needs of it, and free it.
//!
//! The stacks differ in how much of the rest they look at. Sofia-SIP parses every header that it
//! knows; the others parse a header such as Contact only when asked, and here nobody asks.

mod rsipstack;
mod sansip;
mod sipx;

use std::fmt::{self, Display};
use std::fs;
use std::hint::black_box;
use std::path::PathBuf;

use anyhow::Result;
use bytes::Bytes;

use crate::programs::{self, Contender};
use crate::race::{self, Race, Settings};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Stack {
    Sansip,
    Rsipstack,
    Sipx,
}

/// The values in each stack's own types. They become text for the check, never while timed.
struct Reading<'a> {
    method_or_status: &'a dyn Display,
    uri_host: Option<&'a dyn Display>,
    branch: Option<&'a [u8]>,
    via_host: &'a dyn Display,
    via_port: Option<u16>,
    from_tag: Option<&'a [u8]>,
    to_tag: Option<&'a [u8]>,
    call_id: &'a [u8],
    cseq: u32,
    cseq_method: &'a dyn Display,
    body_length: usize,
}

/// One line, as `c/sofia_parser.c` prints it too.
impl Display for Reading<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |bytes: Option<&[u8]>| bytes.unwrap_or(b"-").escape_ascii().to_string();
        let port = self.via_port.map_or("-".into(), |port| port.to_string());
        write!(f, "{} {} ", self.method_or_status, self.uri_host.unwrap_or(&"-"))?;
        write!(f, "via {} {port} {} ", self.via_host, text(self.branch))?;
        write!(f, "tags {} {} ", text(self.from_tag), text(self.to_tag))?;
        write!(f, "call {} ", self.call_id.escape_ascii())?;
        write!(f, "cseq {} {} body {}", self.cseq, self.cseq_method, self.body_length)
    }
}

fn messages() -> [PathBuf; 4] {
    ["invite", "ok", "ack", "bye"]
        .map(|name| programs::repository().join(format!("benches/messages/{name}.sip")))
}

pub fn compare(settings: &Settings) -> Result<()> {
    let contenders = [
        Contender::role("sansip", "parser", "sansip")?,
        Contender::role("rsipstack", "parser", "rsipstack")?,
        Contender::new("Sofia-SIP", programs::compile_with_sofia("sofia_parser")?).args(messages()),
        Contender::role("sipx-sip", "parser", "sipx")?,
    ];
    let race = Race {
        title: "Parse and typed read",
        unit: "message",
        units_a_repeat: messages().len() as u32,
        repeats_a_round: 5_000,
    };
    if let [sansip, rsipstack, sofia, ..] = &race.run(&contenders, settings)?[..] {
        println!(
            "\nAll read the same values. By the medians, the faster of rsipstack and Sofia-SIP \
             takes {:.1} times as long as sansip.",
            rsipstack.median_ns.min(sofia.median_ns) / sansip.median_ns
        );
    }
    Ok(())
}

pub fn work(stack: Stack, repeats: u32) -> Result<()> {
    let read = match stack {
        Stack::Sansip => sansip::read,
        Stack::Rsipstack => rsipstack::read,
        Stack::Sipx => sipx::read,
    };
    let datagrams = messages().map(|path| fs::read(path).map(Bytes::from));
    let datagrams = datagrams.into_iter().collect::<Result<Vec<_>, _>>()?;
    let read_all = |see: fn(&Reading<'_>)| {
        datagrams.iter().try_for_each(|datagram| read(black_box(datagram), black_box(see)))
    };
    read_all(|reading| println!("{reading}"))?;
    race::repeat(repeats, || read_all(|_| {}))
}
