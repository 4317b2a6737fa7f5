//! What the search for earlier versions and near copies costs a write.

use std::path::Path;

use anyhow::{Context, Result};

use super::history::{Digest, History};
use super::stored::{add, check};
use crate::figure::ratio;
use crate::subject::Subject;
use crate::timing::{LONG_RUNS, median, race};

/// A limit of a few percent needs more runs than other times do.
const CLOSE_RUNS: usize = 7;

/// The seconds of the `add` of each of the first two states, and the size after both.
fn add_two(binary: &Path, history: &History) -> Result<([f64; 2], u64)> {
    let (subject, mut times) = (Subject::new(binary)?, [0.0; 2]);
    history.play(2, |state, folder| {
        times[state] = add(&subject, folder)?;
        check(&subject, subject.version()?, state, Digest::of(folder)?)
    })?;
    Ok((times, subject.size()?))
}

pub fn second_over_first(binary: &Path, history: &History) -> Result<f64> {
    median(
        (0..LONG_RUNS).map(|_| add_two(binary, history).map(|([first, second], _)| second / first)),
    )
}

/// The ratios to `baseline` of the size after two states, and of the time to add both.
pub fn against(
    binary: &Path,
    baseline: &Path,
    history: &History,
    is_timed: bool,
) -> Result<(f64, Option<f64>)> {
    let baseline = &baseline.canonicalize().with_context(|| baseline.display().to_string())?;
    let size = ratio(add_two(binary, history)?.1, add_two(baseline, history)?.1);
    let time = |binary| add_two(binary, history).map(|(times, _)| times.iter().sum());
    let times = is_timed.then(|| race(0..CLOSE_RUNS, |_| time(binary), |_| time(baseline)));
    Ok((size, times.transpose()?.map(|times| times.ratio())))
}
