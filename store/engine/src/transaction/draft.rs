//! The state that a writer wants next, and writing the last files that it needs.

use std::sync::Arc;

use docstore_common::Result;
use docstore_format::container::{Contents, Section};
use docstore_format::{Manifest, PackId, RunInfo, VersionInfo};
use docstore_migrations::Format;
use itertools::Itertools;

use super::files::NewFiles;
use super::new_run::NewRun;
use crate::pack::{NewPack, Stack};
use crate::state::State;

/// A longer run gets a file of its own, which costs some 6 KiB of padding and parity. In a shared
/// file, the bytes of a run that is merged away stay until the pack is recoded.
const MAX_SHARING_RUN_LEN: usize = 8 << 10;

/// The same for a store's first run. Many stores are written once, and never merge it.
const MAX_FIRST_SHARING_RUN_LEN: usize = 32 << 10;

/// The state that a writer wants to come after `base`.
pub(crate) struct Draft<'a> {
    pub base: &'a Arc<State>,
    /// The packs that are in files.
    pub stack: &'a Stack,
    /// A further pack, to share a file with the run.
    pub last: Option<&'a NewPack>,
    pub run: NewRun,
    pub numbering: [u8; 8],
    pub newest: VersionInfo,
}

impl<'a> Draft<'a> {
    /// A draft that changes only the catalog.
    pub fn on(base: &'a Arc<State>, run: NewRun) -> Draft<'a> {
        let Manifest { numbering, newest, .. } = &base.manifest;
        Draft {
            base,
            stack: &base.stack,
            last: None,
            run,
            numbering: *numbering,
            newest: newest.clone(),
        }
    }

    /// Writes the run and the last pack. Returns the manifest, all of whose files are then durable,
    /// and the file that holds its spare copy.
    pub(super) fn write(self, new_files: &mut NewFiles) -> Result<(Manifest, PackId)> {
        let Draft { base, stack, mut last, run, numbering, newest } = self;
        let NewRun { kept, writer, mut history } = run;
        let runs = &base.catalog.0;
        let files = stack.packs().iter().map(|pack| &pack.file);
        let files = files.chain(runs[..kept].iter().map(|run| &run.file)).unique_by(|file| file.id);
        let mut manifest = Manifest {
            format: Format::CURRENT,
            height: base.manifest.height + 1,
            stamp: docstore_common::random()?,
            numbering,
            newest,
            files: files.map(|file| (file.id, file.layout.geometry)).collect(),
            packs: stack.packs().iter().map(|pack| pack.info).collect(),
            runs: base.manifest.runs[..kept].to_vec(),
            guards: stack.packs().iter().flat_map(|pack| pack.guards.iter().copied()).collect(),
            sealing: None,
        };
        history.stamps.push(manifest.stamp);
        manifest.sealing =
            base.manifest.sealing.as_ref().map(|old| old.next(&history.stamps, kept > 0));
        let rows = writer.rows;
        let sections = writer.finish(&history)?;

        let run_len: usize = sections.iter().map(|(_, bytes)| bytes.len()).sum();
        let limit = if runs.is_empty() { MAX_FIRST_SHARING_RUN_LEN } else { MAX_SHARING_RUN_LEN };
        if let Some(pack) = last.take_if(|_| run_len > limit) {
            let id = new_files.next_id();
            let file = new_files.write(base.id, id, pack.contents.clone(), pack.parity)?;
            manifest.files.push((id, file.layout.geometry));
            manifest.packs.push(pack.info(id));
            manifest.guards.extend(pack.guard_infos(id));
        }
        let id = new_files.next_id();
        let first_version =
            runs.get(kept).map_or(base.version().0 + 1, |run| run.info.first_version);
        manifest.runs.push(RunInfo { file: id, rows, first_version });
        manifest.packs.extend(last.map(|pack| pack.info(id)));
        manifest.guards.extend(last.iter().flat_map(|pack| pack.guard_infos(id)));

        let mut contents = last.map_or_else(Contents::default, |pack| pack.contents.clone());
        contents.sections.extend(sections);
        contents.sections.push((Section::Manifest, manifest.encode()));
        let file = new_files.write(base.id, id, contents, last.map_or(0, |pack| pack.parity))?;
        manifest.files.push((id, file.layout.geometry));

        Ok((manifest, id))
    }
}
