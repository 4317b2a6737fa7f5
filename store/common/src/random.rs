//! Random bytes from the operating system, for ids that must be unique.

use crate::error::{Error, Result};

/// Bytes that no other process or machine will draw.
pub fn random<const N: usize>() -> Result<[u8; N]> {
    let mut bytes = [0; N];
    getrandom::fill(&mut bytes)
        .map_err(|cause| Error::storage("read", "the system's random numbers", cause.into()))?;
    Ok(bytes)
}
