//! Medians, and races in which two sides take turns.

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

/// How often a command that takes seconds is timed.
pub const LONG_RUNS: usize = 3;

/// Seconds for docstore, and for what it is compared with.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Times {
    pub ours: f64,
    pub theirs: f64,
}

impl Times {
    pub fn ratio(self) -> f64 {
        self.ours / self.theirs
    }
}

/// The median times of two sides that take turns at each of `tasks`, so that whatever else the
/// machine does falls on both.
pub fn race<T: Copy>(
    tasks: impl IntoIterator<Item = T>,
    mut ours: impl FnMut(T) -> Result<f64>,
    mut theirs: impl FnMut(T) -> Result<f64>,
) -> Result<Times> {
    let (ours, theirs): (Vec<_>, Vec<_>) = tasks.into_iter().map(|t| (ours(t), theirs(t))).unzip();
    Ok(Times { ours: median(ours)?, theirs: median(theirs)? })
}

pub fn median(times: impl IntoIterator<Item = Result<f64>>) -> Result<f64> {
    let mut times = times.into_iter().collect::<Result<Vec<f64>>>()?;
    times.sort_by(f64::total_cmp);
    times.get(times.len() / 2).copied().context("nothing was measured")
}
