//! The limits of the format. Writers stay within them, and readers check them before allocating.

pub use docstore_codec::MAX_BLOCK_LEN;

/// Blocks in one document: at least 1 TiB.
pub const MAX_DOCUMENT_BLOCKS: u64 = 1 << 24;

/// The blocks that one delta copies from.
pub const MAX_BASES: usize = 3;

/// The blocks that reading one block decodes: itself, its bases, their bases and so on.
pub const MAX_CHAIN_BLOCKS: usize = 48;

/// Blocks in one pack.
pub const MAX_PACK_BLOCKS: u32 = 1 << 18;

/// Blocks in a store.
pub const MAX_STORE_BLOCKS: u64 = 1 << 48;

/// A coded block. Text that would grow under coding is stored as it is.
pub const MAX_CODED_LEN: usize = 2 * MAX_BLOCK_LEN;

/// A commit file: room for about a million packs.
pub const MAX_COMMIT_LEN: usize = 64 << 20;

/// A catalog page, page index or history, once decompressed.
pub const MAX_EXPANDED_LEN: usize = 256 << 20;

/// Commit and version numbers, so that counting on from them never overflows.
pub const MAX_NUMBER: u64 = 1 << 62;
