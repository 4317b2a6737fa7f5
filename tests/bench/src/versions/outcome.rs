//! What was measured of one history.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::figure::Figure;

/// A column of sizes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Keeper {
    Docstore,
    Compacted,
    Git,
    PatchFrom,
    Restic,
    Borg,
}

impl Keeper {
    pub fn label(self) -> &'static str {
        match self {
            Keeper::Docstore => "docstore",
            Keeper::Compacted => "after `compact`",
            Keeper::Git => "git",
            Keeper::PatchFrom => "zstd --patch-from",
            Keeper::Restic => "restic",
            Keeper::Borg => "borg",
        }
    }
}

/// Bytes on disk with the first state of a history, and with all of them.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Sizes {
    pub first: u64,
    pub all: u64,
}

impl Sizes {
    pub fn growth(self) -> f64 {
        self.all as f64 - self.first as f64
    }
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub title: String,
    pub sizes: BTreeMap<Keeper, Sizes>,
    pub figures: Vec<Figure>,
}

impl Outcome {
    pub fn note(&mut self, measure: impl Into<String>, value: f64, limit: Option<f64>) {
        let (case, measure) = (self.title.clone(), measure.into());
        // A ratio to a peer that did not grow at all is no number.
        self.figures.extend(value.is_finite().then_some(Figure { case, measure, value, limit }));
    }
}
