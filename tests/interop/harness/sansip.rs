//! The program under test, watched through its JSON lines.

use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use super::{Lab, Program, setting};

pub(crate) struct Sansip<'a>(Program<'a>);

impl<'a> Sansip<'a> {
    #[track_caller]
    pub(crate) fn start(lab: &'a Lab, name: &str, arguments: &str) -> Self {
        Self(Program::start(lab, name, lab.command(sansip_program(), arguments).arg("--json")))
    }

    /// Starts a server, and waits until it listens.
    #[track_caller]
    pub(crate) fn serve(lab: &'a Lab, name: &str, arguments: &str) -> Self {
        let mut server = Self::start(lab, name, arguments);
        server.expect("listening", json!({}));
        server
    }

    /// Waits for the next such event that has all of `fields`, and gives the whole of it.
    #[track_caller]
    pub(crate) fn expect(&mut self, event: &str, fields: Value) -> Value {
        self.wait_for_line(&format!("the event {event} with {fields}"), |line| {
            let object: Value = serde_json::from_str(line).expect("a line is not JSON");
            (object["event"] == event && includes(&object, &fields)).then_some(object)
        })
    }

    /// How many such events it has printed, once it has exited.
    pub(crate) fn count(&self, event: &str, fields: Value) -> usize {
        let output = self.output();
        let objects = output.lines().flat_map(serde_json::from_str::<Value>);
        objects.filter(|object| object["event"] == event && includes(object, &fields)).count()
    }

    /// Waits for a call to end without fault, by this side's BYE.
    #[track_caller]
    pub(crate) fn hangs_up(&mut self) {
        self.ends_with(sansip::EndReason::HungUp);
    }

    /// Waits for a call to end without fault, by its peer's BYE.
    #[track_caller]
    pub(crate) fn is_hung_up_on(&mut self) {
        self.ends_with(sansip::EndReason::PeerHungUp);
    }

    #[track_caller]
    fn ends_with(&mut self, reason: sansip::EndReason) {
        let ended = self.expect("ended", json!({}));
        let wanted = json!({ "reason": reason.to_string(), "error": null });
        assert!(includes(&ended, &wanted), "{ended} is not {wanted}");
    }
}

pub(crate) fn sansip_program() -> PathBuf {
    let program: PathBuf = setting("SANSIP_BIN").expect("SANSIP_BIN must name the program");
    // Cargo runs tests in their package, and people give paths from the workspace.
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(program)
}

fn includes(whole: &Value, part: &Value) -> bool {
    match part {
        Value::Object(fields) => (fields.iter())
            .all(|(name, part)| whole.get(name).is_some_and(|whole| includes(whole, part))),
        _ => whole == part,
    }
}

impl<'a> Deref for Sansip<'a> {
    type Target = Program<'a>;

    fn deref(&self) -> &Program<'a> {
        &self.0
    }
}

impl DerefMut for Sansip<'_> {
    fn deref_mut(&mut self) -> &mut Self::Target {
        &mut self.0
    }
}
