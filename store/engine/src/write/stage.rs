//! New blocks on their way into packs.
//!
//! One pack fills while the one before it is coded on other threads, so memory holds two packs'
//! text at most. The last pack stays in memory, to share a file with its commit's catalog run.
//! Blocks keep the order in which they were added, whatever becomes of their packs.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;
use std::{mem, thread};

use docstore_blocks::{BaseSource, ChainLimit, Delta, Kinship, Link, Search, Texts, with_joined};
use docstore_codec::Script;
use docstore_common::{Error, Lru, Result};
use docstore_format::{PackId, StoreId};
use itertools::Itertools;

use super::encode::encode;
use crate::pack::{NewPack, Pack, Prefetch, Stack};
use crate::transaction::NewFiles;

/// Less text than this is coded sooner than a thread is started, or an interruption missed.
const BACKGROUND_LEN: usize = 256 << 10;

/// How often a wait for the coder looks at the cancel flag.
const CANCEL_POLL: Duration = Duration::from_millis(50);

/// Memory for the texts of bases: a few dozen of the longest blocks.
const RECENT_TEXT_LEN: usize = 16 << 20;

/// Its blocks have the numbers that they will have in the stack, after those of the packs below.
pub(crate) struct Stage {
    /// The packs below, and then those written here.
    pub stack: Stack,
    pub filling: Texts,
    store: StoreId,
    /// How many packs are below.
    below: usize,
    /// The packs that the written ones use.
    needs: Vec<PackId>,
    /// The pack between the written ones and the one that is filling.
    unwritten: Option<(Arc<Texts>, Coding)>,
    /// The texts that were last read as bases, by number.
    recent: Lru<u64, Vec<u8>>,
}

enum Coding {
    Running(Receiver<Result<NewPack>>),
    Done(NewPack),
}

impl Stage {
    pub fn new(store: StoreId, stack: Stack) -> Stage {
        let (below, filling) = (stack.packs().len(), Texts::default());
        let recent = Lru::new(RECENT_TEXT_LEN, Vec::len);
        Stage { stack, filling, store, below, needs: Vec::new(), unwritten: None, recent }
    }

    fn written(&self) -> u64 {
        self.stack.blocks() - self.stack.first_block(self.below)
    }

    /// How many blocks have left [`filling`](Stage::filling).
    pub fn flushed(&self) -> u64 {
        self.written() + self.unwritten.as_ref().map_or(0, |(texts, _)| texts.blocks() as u64)
    }

    /// The number of the first block that was added.
    pub fn first(&self) -> u64 {
        self.stack.first_block(self.below)
    }

    /// The blocks that are not yet in a file, and which of them block `number` is.
    fn pending(&self, number: u64) -> Option<(&Texts, usize)> {
        let index = number.checked_sub(self.stack.blocks())? as usize;
        Some(match &self.unwritten {
            Some((texts, _)) if index < texts.blocks() => (texts, index),
            Some((texts, _)) => (&self.filling, index - texts.blocks()),
            None => (&self.filling, index),
        })
    }

    /// The text of a block, be it below, in a new file or in memory.
    pub fn text_of(&self, number: u64) -> Result<Arc<Vec<u8>>> {
        self.recent.get_or_make(number, || {
            let Some((texts, index)) = self.pending(number) else {
                return self.stack.text(&self.stack.locate(number)?, &Prefetch::ANY);
            };
            let Some(delta) = texts.deltas.get(&index) else {
                return Ok(texts.get(index).to_vec());
            };
            let bases: Vec<_> =
                delta.bases.iter().map(|&(base, _)| self.text_of(base)).try_collect()?;
            let mut text = Vec::new();
            let applied = Script::read(&delta.script, delta.signature.len as usize).and_then(
                |(script, _)| {
                    with_joined(&bases, |base| script.apply(base, texts.get(index), &mut text))
                },
            );
            applied.map(|()| text).map_err(|cause| Error::Encoder(cause.to_string()))
        })
    }

    /// Adds a plain block, first making room for it if need be.
    pub fn push(&mut self, files: &mut NewFiles, text: &[u8]) -> Result<()> {
        self.make_room(files).map(|()| self.filling.push(text))
    }

    /// The same for a delta.
    pub(super) fn push_delta(
        &mut self,
        files: &mut NewFiles,
        delta: Delta,
        new_text: &[u8],
    ) -> Result<()> {
        self.make_room(files).map(|()| self.filling.push_delta(delta, new_text))
    }

    /// Adds a block as a delta against some of `candidates` if that pays, and otherwise plain.
    pub(super) fn push_similar(
        &mut self,
        files: &mut NewFiles,
        text: &[u8],
        candidates: &[u64],
        parity: u8,
    ) -> Result<()> {
        let limit = self.limit(ChainLimit::CURRENT, parity);
        let found = Search { source: self, text, limit }.run(candidates, Kinship::SameKey);
        match self.stack.options().avoiding_damage(found)?.flatten() {
            Some(found) => self.push_delta(files, found.delta, &found.new_text),
            None => self.push(files, text),
        }
    }

    /// Gives the pack that is filling at least this parity, which its last block had before.
    pub fn keep_parity(&mut self, parity: u8) {
        self.filling.parity = self.filling.parity.max(parity);
    }

    /// `limit`, for a block that had this parity before. The options' parity overrides that.
    pub fn limit(&self, limit: ChainLimit, parity: u8) -> ChainLimit {
        limit.with_parity(self.stack.options().parity.unwrap_or(parity))
    }

    /// The text of a block, if it is fit to be a base.
    pub fn base_text(&self, number: u64) -> Result<Option<Arc<Vec<u8>>>> {
        let is_fit = self.pending(number).is_some() || self.stack.can_protect(number)?;
        is_fit.then(|| self.text_of(number)).transpose()
    }

    fn make_room(&mut self, files: &mut NewFiles) -> Result<()> {
        if self.filling.is_full() { self.flush(files) } else { Ok(()) }
    }

    /// Takes back all but the first `blocks` of those that are filling.
    pub(super) fn truncate(&mut self, blocks: usize) {
        self.filling.truncate(blocks);
        self.recent.clear();
    }

    /// Starts coding what has been added.
    pub fn flush(&mut self, files: &mut NewFiles) -> Result<()> {
        if self.filling.is_empty() {
            return Ok(());
        }
        self.write(files)?;
        let texts = Arc::new(mem::take(&mut self.filling));
        // A thread of the pool must not wait for work that needs the pool.
        let coding = if texts.text_len() < BACKGROUND_LEN || rayon::current_thread_index().is_some()
        {
            Coding::Done(encode(&texts, &self.stack)?)
        } else {
            let (sender, receiver) = mpsc::channel();
            let (texts, stack) = (texts.clone(), self.stack.clone());
            let code = move || drop(sender.send(encode(&texts, &stack)));
            let spawned = thread::Builder::new().name("docstore-coder".into()).spawn(code);
            spawned.map_err(|cause| Error::storage("start", "a thread", cause))?;
            Coding::Running(receiver)
        };
        self.unwritten = Some((texts, coding));
        Ok(())
    }

    /// Codes all that has been added. All but [`last`](Stage::last) is then in files.
    pub fn finish(&mut self, files: &mut NewFiles) -> Result<()> {
        self.flush(files)?;
        self.wait()
    }

    pub fn last(&self) -> Option<&NewPack> {
        match &self.unwritten {
            Some((_, Coding::Done(pack))) => Some(pack),
            _ => None,
        }
    }

    fn wait(&mut self) -> Result<()> {
        while let Some((_, coding)) = &mut self.unwritten
            && let Coding::Running(receiver) = coding
        {
            self.stack.options().check_cancelled()?;
            match receiver.recv_timeout(CANCEL_POLL) {
                Ok(pack) => *coding = Coding::Done(pack?),
                Err(RecvTimeoutError::Timeout) => {}
                Err(_) => return Err(Error::Encoder("its thread stopped".into())),
            }
        }
        Ok(())
    }

    /// Gives the pack that is coded, or being coded, a file of its own.
    pub fn write(&mut self, files: &mut NewFiles) -> Result<()> {
        self.wait()?;
        if let Some((_, Coding::Done(pack))) = self.unwritten.take() {
            let id = files.next_id();
            let (info, guards) = (pack.info(id), pack.guard_infos(id).collect());
            let file = files.write(self.store, id, pack.contents, pack.parity)?;
            self.stack.push(Pack { info, file, guards });
            self.needs.extend(pack.needs);
        }
        Ok(())
    }

    /// Moves the blocks on top of `below`, which renumbers them and their new words. They are coded
    /// again only if they use a pack that is no longer there.
    pub fn restack(&mut self, files: &mut NewFiles, store: StoreId, below: &Stack) -> Result<()> {
        let ids = |packs: &[Pack]| packs.iter().map(|pack| pack.info.file).collect::<Vec<_>>();
        if store == self.store && ids(below.packs()) == ids(&self.stack.packs()[..self.below]) {
            return Ok(());
        }
        self.wait()?;
        let mut moved = below.clone();
        self.stack.packs()[self.below..].iter().for_each(|pack| moved.push(pack.clone()));
        let (old_stack, first) = (self.stack.clone(), self.first());
        // The number that a block has now, if its pack is still there.
        let renumber = |number: u64| {
            if let Some(index) = number.checked_sub(first) {
                return Some(below.blocks() + index);
            }
            let position = old_stack.position_at(number);
            let now = below.position_of(old_stack.packs()[position].info.file)?;
            Some(below.first_block(now) + number - old_stack.first_block(position))
        };
        let needs = self.needs.iter().chain(self.last().map_or(&[][..], |pack| &pack.needs));
        let bases = self.filling.deltas.values().flat_map(|delta| &delta.bases);
        if (store == self.store || self.written() == 0)
            && { needs }.all(|&id| moved.position_of(id).is_some())
            && { bases }.all(|&(base, _)| renumber(base).is_some())
        {
            let unwritten = self.unwritten.iter_mut().map(|(texts, _)| Arc::make_mut(texts));
            for delta in
                unwritten.chain([&mut self.filling]).flat_map(|texts| texts.deltas.values_mut())
            {
                delta
                    .bases
                    .iter_mut()
                    .for_each(|(base, _)| *base = renumber(*base).unwrap_or(*base));
            }
            (self.stack, self.below, self.store) = (moved, below.packs().len(), store);
            self.recent.clear();
            return Ok(());
        }
        let old = mem::replace(self, Stage::new(store, below.clone()));
        for number in first..old.end() {
            // A merge replaces packs and keeps their numbers, so the old number is worth a try.
            let bases = old.link(number)?.bases;
            let candidates = bases.iter().map(|&base| renumber(base).unwrap_or(base)).collect_vec();
            let text = old.text_of(number).map_err(as_conflict)?;
            self.push_similar(files, &text, &candidates, 0)?;
        }
        Ok(())
    }
}

/// A file that a writer has relied on is missing only if a compaction has replaced it.
pub(super) fn as_conflict(error: Error) -> Error {
    match error.is_missing_file() {
        true => Error::Conflict("the store was compacted while this write was under way"),
        false => error,
    }
}

impl BaseSource for Stage {
    fn end(&self) -> u64 {
        self.first() + self.flushed() + self.filling.blocks() as u64
    }

    fn link(&self, number: u64) -> Result<Link> {
        let Some((texts, index)) = self.pending(number) else { return self.stack.link(number) };
        let wanted = self.stack.options().parity.unwrap_or(texts.parity);
        Ok(Link { parity: self.stack.volume().vault().parity(wanted), ..texts.link(index) })
    }

    fn text(&mut self, number: u64) -> Result<Option<Arc<Vec<u8>>>> {
        self.base_text(number)
    }
}
