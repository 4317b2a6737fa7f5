//! Healing the bases of deltas with the [guards](docstore_format::guard) that packs hold for them.

use std::ops::Range;

use docstore_common::{Result, unless_damaged};
use docstore_format::container::{Condition, Section};
use docstore_format::guard::{self, SHARD_LEN};
use docstore_format::{GuardInfo, PackId};

use super::stack::{Place, Stack};
use crate::bad_sectors;
use crate::pack_file::PackFile;

impl Stack {
    /// The pack that holds the guard for a stripe of `pack`, and which of its guards that is.
    pub fn guard_of(&self, pack: PackId, stripe: u32) -> Option<(&PackFile, usize)> {
        let holders = &self.packs()[self.position_of(pack)?..];
        holders.iter().find_map(|holder| {
            let is_it = |info: &GuardInfo| info.pack == pack && info.stripes >> stripe & 1 == 1;
            let (before, [info, ..]) =
                holder.guards.split_at(holder.guards.iter().position(is_it)?)
            else {
                return None;
            };
            let earlier =
                before.iter().map(|info| info.stripes).chain([info.stripes % (1 << stripe)]);
            Some((&*holder.file, earlier.map(|stripes| stripes.count_ones() as usize).sum()))
        })
    }

    /// Whether block `number` has parity or can be given a guard. A guard is made of the stripe as
    /// it is found, so all the data of its pack must be readable and sound.
    pub fn can_protect(&self, number: u64) -> Result<bool> {
        let Place { position, info, .. } = self.locate(number)?;
        let file = &self.packs()[position].file;
        let is_guarded = |stripe| self.guard_of(file.id, stripe).is_some();
        Ok(info.is_delta()
            || file.is_sealed()
            || file.layout.geometry.protects(&info.range())
            || guard::stripes_of(&info.range()).all(is_guarded)
            || file.data_is_sound()?)
    }

    /// Checks every byte of `file` as [`PackFile::inspect`] does, and counts on its guards too.
    pub fn inspect(&self, file: &PackFile) -> Result<(Condition, Vec<u8>)> {
        let found = file.inspect();
        let fault = match &found {
            Ok((Condition::BeyondMending(fault), _)) => fault.clone(),
            Err(error) if !error.is_damage() => bad_sectors::unreadable(),
            _ => return found,
        };
        let data_len = u64::from(file.layout.geometry.data_len);
        let mut stripes = guard::stripes_of(&(0..data_len));
        if stripes.clone().all(|stripe| self.guard_of(file.id, stripe).is_none()) {
            return found;
        }
        let mended = file.mended_with(|data| {
            stripes.try_for_each(|stripe| {
                let Range { start, end } = guard::stripe_range(stripe, data_len);
                let healed = self.healed_stripe(file, stripe)?;
                healed.inspect(|healed| data[start as usize..end as usize].copy_from_slice(healed));
                Ok(())
            })
        })?;
        mended.map_or(found, |sound| Ok((Condition::Mendable(fault, sound), Vec::new())))
    }

    /// A stripe of the document data of `file` as it was written, if a guard can tell.
    fn healed_stripe(&self, file: &PackFile, stripe: u32) -> Result<Option<Vec<u8>>> {
        let Some((holder, index)) = self.guard_of(file.id, stripe) else { return Ok(None) };
        let Some(section) = unless_damaged(holder.section(Section::Guards))? else {
            return Ok(None);
        };
        let range = guard::stripe_range(stripe, file.layout.geometry.data_len.into());
        let mut found = Vec::new();
        for start in range.clone().step_by(SHARD_LEN as usize) {
            let end = range.end.min(start + SHARD_LEN);
            // A shard that cannot be read fails its checksum, and is restored like a garbled one.
            let _ =
                file.with_data(start..end, range.clone(), |shard| found.extend_from_slice(shard));
            found.resize((end - range.start) as usize, 0);
        }
        Ok(guard::heal(&section, index, &found))
    }

    /// The same for any range of the data. Stripes without a guard are taken as they are.
    pub(super) fn healed_data(
        &self,
        file: &PackFile,
        range: Range<u64>,
    ) -> Result<Option<Vec<u8>>> {
        let (mut data, mut has_guard) = (Vec::new(), false);
        for stripe in guard::stripes_of(&range) {
            let whole = guard::stripe_range(stripe, file.layout.geometry.data_len.into());
            let part = range.start.max(whole.start)..range.end.min(whole.end);
            if part.is_empty() {
                return Ok(None);
            }
            match self.healed_stripe(file, stripe)? {
                Some(healed) => {
                    has_guard = true;
                    data.extend(
                        &healed[(part.start - whole.start) as usize
                            ..(part.end - whole.start) as usize],
                    );
                }
                None if has_guard || part.end < range.end => {
                    file.with_data(part.clone(), part, |found| data.extend_from_slice(found))?;
                }
                None => {}
            }
        }
        Ok(has_guard.then_some(data))
    }
}
