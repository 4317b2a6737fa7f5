//! A single measured number, with what it is and the most that it may be.

use anyhow::Result;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct Figure {
    pub case: String,
    pub measure: String,
    pub value: f64,
    /// The most that the project accepts.
    pub limit: Option<f64>,
}

/// The figures of one case, from their names, values and limits.
pub fn figures<const N: usize>(
    case: &str,
    rows: [(&str, f64, Option<f64>); N],
) -> Result<Vec<Figure>> {
    let figure = |(measure, value, limit): (&str, _, _)| Figure {
        case: case.into(),
        measure: measure.into(),
        value,
        limit,
    };
    Ok(rows.map(figure).into())
}

pub fn ratio(part: u64, whole: u64) -> f64 {
    part as f64 / whole as f64
}
