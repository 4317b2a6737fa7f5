//! The format versions of a store, and the steps that lead from each to the next.
//!
//! Every store is opened through [`check`], so a format that this build does not know is refused
//! before any other byte is interpreted. [`run`] applies the steps that are due. It knows nothing
//! of files: the engine supplies the [`Subject`] that the [`steps`] work on.
//! README.md says how to add a version.

use std::fmt;

/// The version of the on-disk format.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Format(pub u16);

impl Format {
    /// The format that this build writes.
    pub const CURRENT: Format = Format(2);
    /// The oldest format that this build reads.
    pub const OLDEST: Format = Format(1);
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The feature bit of a file whose content is encrypted.
pub const ENCRYPTION: u16 = 1 << 15;

/// The feature bits that this build understands. They stand for changes that only some stores use.
const KNOWN_FEATURES: u16 = ENCRYPTION;

/// Why this build cannot use a store.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Unsupported {
    /// A later release wrote the store.
    #[error("the store has format {found}, but this build reads up to {newest}; upgrade docstore")]
    Newer {
        /// The store's format.
        found: Format,
        /// The newest format that this build knows.
        newest: Format,
    },
    /// No chain of steps leads from the store's format to the current one.
    #[error("this build cannot upgrade format {0}; run `docstore migrate` with an older release")]
    Older(Format),
    /// The store needs features that a later release added.
    #[error("the store needs features that this build lacks (bits {0:#x}); upgrade docstore")]
    Features(u16),
}

/// Decides whether this build can read a file with the given format and required features.
pub fn check(format: Format, features: u16) -> Result<(), Unsupported> {
    if format > Format::CURRENT {
        return Err(Unsupported::Newer { found: format, newest: Format::CURRENT });
    }
    if format < Format::OLDEST {
        return Err(Unsupported::Older(format));
    }
    match features & !KNOWN_FEATURES {
        0 => Ok(()),
        unknown => Err(Unsupported::Features(unknown)),
    }
}

/// What migration steps work on.
pub trait Subject {
    /// How reading or changing the subject fails.
    type Error: From<Unsupported>;

    /// The format that the subject durably has now.
    fn format(&self) -> Result<Format, Self::Error>;
}

/// One step, from a format to the next.
pub struct Step<S: Subject> {
    /// The format that the step starts from.
    pub from: Format,
    /// What the step changes, for the user.
    pub summary: &'static str,
    /// Does the work. Its last act must switch the subject to the next format atomically, so that
    /// an interrupted step leaves the old format whole and can simply run again.
    pub apply: fn(&S) -> Result<(), S::Error>,
}

/// A subject that can commit the files that it has in the current format.
pub trait Recommit: Subject {
    /// Makes one commit in the current format, which names the same files and changes no version.
    fn recommit(&self) -> Result<(), Self::Error>;
}

/// The steps from each released format to the next.
pub fn steps<S: Recommit>() -> Vec<Step<S>> {
    // Each file states its own format, and format 2 reads those of format 1 where they lie.
    let summary = "commit the same packs in format 2, which older releases cannot open";
    vec![Step { from: Format(1), summary, apply: S::recommit }]
}

/// What [`run`] did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Migration {
    /// The format found.
    pub from: Format,
    /// The format now.
    pub to: Format,
    /// The summaries of the steps that ran, in order.
    pub steps: Vec<&'static str>,
}

/// Brings `subject` to `target`, one step at a time. Nothing runs unless every step on the way
/// exists.
pub fn run<S: Subject>(
    subject: &S,
    steps: &[Step<S>],
    target: Format,
) -> Result<Migration, S::Error> {
    let from = subject.format()?;
    if from > target {
        return Err(Unsupported::Newer { found: from, newest: target }.into());
    }
    let due: Vec<&Step<S>> = (from.0..target.0)
        .map(|format| steps.iter().find(|step| step.from == Format(format)))
        .collect::<Option<_>>()
        .ok_or(Unsupported::Older(from))?;

    let mut done = Vec::new();
    for step in due {
        // Another process may have taken this step meanwhile.
        if subject.format()? == step.from {
            (step.apply)(subject)?;
            done.push(step.summary);
        }
    }
    Ok(Migration { from, to: subject.format()?, steps: done })
}

#[cfg(test)]
mod tests;
