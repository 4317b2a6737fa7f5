//! Stretching a password with Argon2id, at a cost within fixed limits.

use std::io;

use argon2::{Algorithm, Argon2, Block, Params, Version};
use docstore_common::{Error, Result};
use zeroize::Zeroizing;

use crate::cipher::Salt;
use crate::key::{self, KEY_LEN, Key};

/// What Argon2id spends. A record states its cost, so the limits bound what a forged one can ask.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cost {
    pub memory_kib: u32,
    pub passes: u32,
}

impl Cost {
    /// With four lanes, the second recommendation of RFC 9106.
    pub const DEFAULT: Cost = Cost { memory_kib: 64 << 10, passes: 3 };
    const LANES: u32 = 4;
    const MAX_MEMORY_KIB: u32 = 256 << 10;
    const MAX_PASSES: u32 = 8;

    pub fn new(memory_kib: u32, passes: u32) -> Option<Cost> {
        let is_allowed = (8 * Cost::LANES..=Cost::MAX_MEMORY_KIB).contains(&memory_kib)
            && (1..=Cost::MAX_PASSES).contains(&passes);
        is_allowed.then_some(Cost { memory_kib, passes })
    }

    pub fn stretch(self, password: &[u8], salt: &Salt) -> Result<Key> {
        let failure = |cause| Error::storage("stretch", "the password", cause);
        let refused = |cause: argon2::Error| failure(io::Error::other(cause.to_string()));
        let params = Params::new(self.memory_kib, self.passes, Cost::LANES, Some(KEY_LEN));
        let params = params.map_err(refused)?;
        let (mut memory, mut key) = (Zeroizing::new(Vec::new()), key::blank());
        memory.try_reserve_exact(params.block_count()).map_err(|cause| failure(cause.into()))?;
        memory.resize(params.block_count(), Block::default());
        Argon2::new(Algorithm::Argon2id, Version::V0x13, params)
            .hash_password_into_with_memory(password, salt, &mut key[..], &mut memory[..])
            .map_err(refused)?;
        Ok(key)
    }
}
