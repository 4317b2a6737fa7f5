//! The progress bar: on standard error, on a terminal only, and gone when the work ends.

use std::io::{self, IsTerminal};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle, WeakProgressBar};
use parking_lot::Mutex;

use crate::args::Global;

/// Often enough to look alive while a long step reports nothing.
const TICK: Duration = Duration::from_millis(120);

/// Work that is over sooner shows no bar, rather than a flicker.
const DELAY: Duration = Duration::from_millis(250);

const WITH_TOTAL: &str = "{msg} [{wide_bar}] {decimal_bytes} of {decimal_total_bytes}, {eta} left";
const WITHOUT_TOTAL: &str = "{spinner} {msg} {decimal_bytes}, {elapsed}";

/// The latest bar, which is hidden while a message is printed.
static SHOWN: Mutex<Option<WeakProgressBar>> = Mutex::new(None);

/// Counts bytes of work. Clones share one bar, which is cleared when the last is dropped.
#[derive(Clone, Debug)]
pub struct Progress(ProgressBar);

impl Progress {
    /// Starts showing `activity`, unless standard error is no terminal or `--quiet` is given.
    pub fn start(global: &Global, activity: &'static str) -> Self {
        if global.quiet || !io::stderr().is_terminal() {
            return Self::hidden();
        }
        let bar = ProgressBar::with_draw_target(None, ProgressDrawTarget::hidden())
            .with_style(style(WITHOUT_TOTAL))
            .with_message(activity)
            .with_finish(ProgressFinish::AndClear);
        *SHOWN.lock() = Some(bar.downgrade());
        let later = bar.downgrade();
        // Without a thread there is no bar, and the work goes on all the same.
        let _ = thread::Builder::new().spawn(move || {
            thread::sleep(DELAY);
            if let Some(bar) = later.upgrade().filter(|bar| !bar.is_finished()) {
                bar.set_draw_target(ProgressDrawTarget::stderr());
                bar.enable_steady_tick(TICK);
            }
        });
        Self(bar)
    }

    /// Counts without showing, for when the terminal is busy with something else.
    pub fn hidden() -> Self {
        Self(ProgressBar::hidden())
    }

    /// Names the next stage of the work.
    pub fn rename(&self, activity: &'static str) {
        if self.0.message() != activity {
            self.0.set_message(activity);
        }
    }

    /// Moves to `done` bytes, of `total` if that is known.
    pub fn set(&self, done: u64, total: Option<u64>) {
        if total != self.0.length() {
            self.0.set_style(style(if total.is_some() { WITH_TOTAL } else { WITHOUT_TOTAL }));
            total.map_or_else(|| self.0.unset_length(), |total| self.0.set_length(total));
        }
        self.0.set_position(done);
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).expect("a constant template").progress_chars("=> ")
}

fn shown() -> Option<ProgressBar> {
    SHOWN.lock().as_ref().and_then(WeakProgressBar::upgrade)
}

/// Takes the bar, if there is one, off the screen for good.
pub fn clear_progress() {
    shown().inspect(ProgressBar::finish_and_clear);
}

/// Runs `write` with the bar, if there is one, off the screen.
pub fn suspend<T>(write: impl FnOnce() -> T) -> T {
    match shown() {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}
