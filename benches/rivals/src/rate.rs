//! sansip's highest rate: `sansip call` on one core against `sansip answer` on the other.

use std::num::NonZeroU32;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::process::{ADDRESS, Background, Core};
use crate::programs::{self, Contender};
use crate::table;

#[derive(clap::Args)]
#[group(skip)]
pub struct Settings {
    /// The calls a second to try
    #[arg(long, value_name = "N,N", value_delimiter = ',', default_value = "30000")]
    rates: Vec<NonZeroU32>,
    /// How long to keep each rate up
    #[arg(long, value_name = "SECONDS", default_value = "60")]
    sustain: NonZeroU32,
}

/// A call that fails is a result here, so it goes into the table and is no error.
pub fn report(settings: &Settings) -> Result<()> {
    let sansip = programs::sansip()?;
    let answer = Contender::new("`sansip answer`", sansip.clone()).args([
        "answer",
        "--quiet",
        "--listen",
        &format!("udp:{ADDRESS}"),
    ]);
    table::head(
        "`sansip call` against `sansip answer`",
        &format!("Over UDP for {} s, each on one core.", settings.sustain),
        &["Calls/s asked", "Reached", "Completed", "Failed", "Set-up p99 ms", "Callee's MB"],
    );
    for rate in &settings.rates {
        let calls = u64::from(rate.get()) * u64::from(settings.sustain.get());
        let callee = Background::listening(&answer)?;
        let call = format!("call sip:load@{ADDRESS} --calls {calls} --rate {rate} --quiet --json");
        let output = Core::Load.command().arg(&sansip).args(call.split(' ')).output()?;
        let summary = summary(&output.stdout).with_context(|| {
            format!("`sansip call` gave no summary: {}", String::from_utf8_lossy(&output.stderr))
        })?;
        let number = |value: &Value| value.as_f64().unwrap_or(f64::NAN);
        let causes = summary["failures"].as_object().into_iter().flatten();
        println!(
            "| {rate} | {:.0} | {} | {}{} | {:.1} | {:.0} |",
            number(&summary["rate"]),
            summary["completed"],
            summary["failed"],
            String::from_iter(causes.map(|(cause, count)| format!("; {cause}: {count}"))),
            number(&summary["setup_ms"]["p99"]),
            callee.resident_megabytes()?,
        );
    }
    Ok(())
}

fn summary(json_lines: &[u8]) -> Option<Value> {
    let events = serde_json::Deserializer::from_slice(json_lines).into_iter::<Value>();
    events.map_while(Result::ok).find(|event| event["event"] == "summary")
}
