//! The choices that a repair leaves to its caller.

use crate::store::Store;

/// Settings for [`Store::repair_with`].
#[derive(Clone, Debug, Default)]
pub struct RepairOptions {
    pub(super) copy: Option<Store>,
    pub(super) accepts_loss: bool,
    pub(super) unclaimed: UnclaimedPolicy,
}

/// What a repair does with [`Unclaimed`](crate::Unclaimed) packs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum UnclaimedPolicy {
    /// Leaves them, and lists them.
    #[default]
    Keep,
    /// Stores their documents as new versions, as it does those of a conflict.
    Recover,
    /// Deletes them. The caller vouches that no other machine has a write on its way.
    Discard,
}

impl RepairOptions {
    /// No copy, and nothing is given up that may still come back.
    pub fn new() -> RepairOptions {
        RepairOptions::default()
    }

    /// A copy of the store to take sound files and documents from.
    pub fn copy(self, copy: Option<&Store>) -> RepairOptions {
        RepairOptions { copy: copy.cloned(), ..self }
    }

    /// Whether to give up what cannot be read now, although it may not be lost: sectors that give
    /// an I/O error, and missing files that the other side of a mirror may still have.
    pub fn accept_loss(self, accepts_loss: bool) -> RepairOptions {
        RepairOptions { accepts_loss, ..self }
    }

    /// What to do with packs that no commit names, and whose writer is not known to be dead.
    pub fn unclaimed(self, unclaimed: UnclaimedPolicy) -> RepairOptions {
        RepairOptions { unclaimed, ..self }
    }
}
