//! A simulated disk that fails on demand and loses power, for the fault tests.

mod disk;
mod image;

pub use disk::{Call, Failure, Lacks, SimulatedDisk, Verdict};
pub use image::PowerCut;
