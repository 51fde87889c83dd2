//! `sansip sim --explore`.

use indicatif::ProgressStyle;
use sansip_sim::Exploration;
use serde_json::json;

use crate::report::{Console, Tone};

const PROGRESS: &str = "{spinner} exploring {msg}, race {pos} of {len}, {elapsed}";

/// The names of the races, for clap.
pub(crate) fn race(name: &str) -> Result<String, String> {
    let races = Exploration::built_in();
    let names = races.iter().map(Exploration::name).collect::<Vec<_>>();
    match names.contains(&name) {
        true => Ok(name.to_owned()),
        false => Err(format!("choose from {}", names.join(", "))),
    }
}

/// Explores the races that are named, or else all. Says whether they pass.
pub(crate) fn explore(names: &[String], depth: u8, console: &mut Console) -> bool {
    let is_wanted =
        |race: &Exploration| names.is_empty() || names.iter().any(|name| name == race.name());
    let races: Vec<_> = Exploration::built_in().into_iter().filter(is_wanted).collect();
    let style = ProgressStyle::with_template(PROGRESS).ok().filter(|_| !console.quiet);
    let progress = style.and_then(|style| console.progress(races.len() as u64, style));
    let (json, mut passed) = (console.json, true);
    for race in races {
        let name = race.name();
        if let Some(progress) = &progress {
            progress.inc(1);
            progress.set_message(name.to_owned());
        }
        match race.run(depth.into()).map(|coverage| coverage.schedules()) {
            Ok(schedules) if json => console.object(
                &json!({ "event": "explored", "race": name, "depth": depth, "schedules": schedules }),
            ),
            Ok(schedules) => console.line(
                Tone::Good,
                format_args!("{name:<14} passes at depth {depth}; schedules: {schedules}"),
            ),
            Err(failure) => {
                passed = false;
                let (invariant, detail) = (failure.invariant().to_string(), failure.detail());
                if json {
                    console.object(&json!({ "event": "failure", "race": name, "invariant": invariant, "detail": detail }));
                } else {
                    failure.to_string().lines().for_each(|it| console.line(Tone::Plain, format_args!("{it}")));
                }
                console.remark(Tone::Bad, &format_args!("{name} breaks \"{invariant}\": {detail}"));
            }
        }
        console.flush();
    }
    passed
}
