//! What the user sees of a run: results on standard output, and progress on a terminal.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use super::summary::Summary;
use crate::failure::{Failure, note};
use crate::values::OutputWriter;

const ACCEPTED: &str = "the servers had already accepted this party's inputs, which count if the \
                        servers finish, so ask one of them before you run again";
const BAR: &str = "{spinner} {elapsed} [{wide_bar}] {human_pos}/{human_len} instances";

pub(super) struct Results {
    writer: Mutex<OutputWriter>,
    bar: ProgressBar,
    /// Whether this party is a client whose inputs every server has accepted.
    accepted: AtomicBool,
}

impl Results {
    /// A bar is drawn only if it is `wanted` and standard error is a terminal.
    pub(super) fn new(writer: OutputWriter, wanted: bool) -> Result<Self, Failure> {
        writer.check()?;
        let target = match wanted {
            true => ProgressDrawTarget::stderr(),
            false => ProgressDrawTarget::hidden(),
        };
        let style = ProgressStyle::with_template(BAR).expect("the template is valid");
        Ok(Self {
            accepted: AtomicBool::new(false),
            writer: Mutex::new(writer),
            bar: ProgressBar::with_draw_target(None, target)
                .with_style(style.progress_chars("=> ")),
        })
    }

    pub(super) fn note_accepted(&self) {
        self.accepted.store(true, Relaxed);
        self.bar
            .suspend(|| note("the servers have accepted this party's inputs"));
    }

    pub(super) fn progress(&self, done: usize, batch: usize) {
        tracing::info!(done, batch, "instances");
        self.bar.set_length(batch as u64);
        self.bar.set_position(done as u64);
        if done == 0 && !self.bar.is_hidden() {
            self.bar.reset_elapsed();
            self.bar.enable_steady_tick(Duration::from_millis(200));
        }
    }

    /// Lends the writer for one row.
    pub(super) fn write(
        &self,
        write: impl FnOnce(&mut OutputWriter) -> Result<(), Failure>,
    ) -> Result<(), Failure> {
        let mut writer = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        if writer.is_full() {
            // Both streams may be the same terminal.
            return self.bar.suspend(|| write(&mut writer));
        }
        write(&mut writer)
    }

    /// Prints every instance so far.
    pub(super) fn flush(&self) -> Result<(), Failure> {
        let mut writer = self.writer.lock().unwrap_or_else(PoisonError::into_inner);
        self.bar.suspend(|| writer.print())
    }

    /// Completes the output if the run has succeeded, and otherwise leaves it incomplete.
    pub(super) fn finish(
        self,
        summary: Result<Summary, Failure>,
        started: Instant,
    ) -> Result<(), Failure> {
        self.bar.finish_and_clear();
        let writer = self.writer.into_inner();
        let writer = writer.unwrap_or_else(PoisonError::into_inner);
        let summary = summary.inspect_err(|failure| {
            let printed = writer.printed() as u64;
            let batch = self.bar.length().unwrap_or(0);
            if (1..batch).contains(&printed) && !matches!(failure, Failure::Output(_)) {
                note(format_args!(
                    "the output is incomplete: it has {printed} of {batch} instances"
                ));
            }
        });
        let is_accepted = self.accepted.load(Relaxed);
        let summary = summary.map_err(|failure| match failure {
            Failure::Peer(cause) if is_accepted => Failure::Peer(format!("{cause}; {ACCEPTED}")),
            Failure::Other(cause) if is_accepted => Failure::Other(format!("{cause}; {ACCEPTED}")),
            failure => failure,
        })?;
        let total = started.elapsed();
        writer.finish(&summary.json(started, total))?;
        note(summary.text(started, total));
        Ok(())
    }
}
