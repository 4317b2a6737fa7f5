//! A simulated disk that fails on demand and loses power, for the fault tests.

mod disk;
mod image;

pub use disk::{Failure, Lacks, SimulatedDisk};
pub use image::PowerCut;
