//! A whole call in memory: INVITE, 180, 200, ACK, BYE and 200, both ends, with bytes between them.
//!
//! Each contender fails unless every call runs its course.

mod sipx;

use anyhow::{Context, Result};

use crate::programs::Contender;
use crate::race::{self, Race, Settings};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Stack {
    Sansip,
    Sipx,
}

pub fn compare(settings: &Settings) -> Result<()> {
    let contenders = [
        Contender::role("sansip, the whole endpoint", "pair", "sansip")?,
        Contender::role("sipx-sip, transactions alone", "pair", "sipx")?,
    ];
    let race = Race {
        title: "A whole call in memory",
        unit: "call at both ends",
        units_a_repeat: 1,
        repeats_a_round: 3_000,
    };
    race.run(&contenders, settings).map(drop)
}

pub fn work(stack: Stack, repeats: u32) -> Result<()> {
    match stack {
        Stack::Sansip => {
            let job = sansip_benches::all().into_iter().find(|job| job.name == "call");
            let mut call = (job.context("sansip-benches has no job named call")?.prepare)();
            race::repeat(repeats, || {
                call();
                Ok(())
            })
        }
        Stack::Sipx => {
            let ours = sansip_benches::Pair::default();
            let mut pair = sipx::Pair::new(ours.offer.into(), ours.answer.into())?;
            race::repeat(repeats, || pair.call())
        }
    }
}
