//! The progress bar of `sansip call --calls`.

use std::fmt::Write;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use indicatif::{ProgressBar, ProgressState, ProgressStyle};

use super::{CallReport, Console, Report};

const TEMPLATE: &str =
    "{wide_bar} {pos}/{len} calls ended, {placed} placed, {failed} failed, {elapsed}";

/// Counts calls for a bar. A call costs it no formatting, no allocation and no write.
#[derive(Debug)]
pub(crate) struct CallProgress {
    bar: ProgressBar,
    placed: Arc<AtomicU64>,
    failed: Arc<AtomicU64>,
}

impl CallProgress {
    /// There is none unless standard error is a terminal.
    pub(crate) fn show(calls: u64, console: &Console) -> Option<Self> {
        let (placed, failed) = (Arc::default(), Arc::default());
        let shown = |count: &Arc<AtomicU64>| {
            let count = Arc::clone(count);
            move |_: &ProgressState, out: &mut dyn Write| _ = write!(out, "{}", count.load(Relaxed))
        };
        let style = ProgressStyle::with_template(TEMPLATE).ok()?;
        let style = style.with_key("placed", shown(&placed)).with_key("failed", shown(&failed));
        Some(Self { bar: console.progress(calls, style)?, placed, failed })
    }

    pub(crate) fn watch(&self, report: &Report) {
        match report {
            Report::Call { what: CallReport::Calling { .. }, .. } => {
                self.placed.fetch_add(1, Relaxed);
            }
            Report::Call { what: CallReport::Ended { fault, .. }, .. } => {
                self.failed.fetch_add(fault.is_some().into(), Relaxed);
                self.bar.inc(1);
            }
            Report::Summary(_) => self.bar.finish_and_clear(),
            _ => {}
        }
    }
}
