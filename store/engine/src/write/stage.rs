//! New blocks on their way into packs.
//!
//! One pack fills while the one before it is coded on other threads, so memory holds two packs'
//! text at most. The last pack stays in memory, to share a file with its commit's catalog run.
//! Blocks keep the order in which they were added, whatever becomes of their packs.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;
use std::{mem, thread};

use docstore_common::{Error, Result};
use docstore_format::{PackId, StoreId};

use super::encode::{Texts, encode};
use crate::pack::{NewPack, Pack, Prefetch, Stack};
use crate::transaction::NewFiles;

/// Less text than this is coded sooner than a thread is started, or an interruption missed.
const BACKGROUND_LEN: usize = 256 << 10;

/// How often a wait for the coder looks at the cancel flag.
const CANCEL_POLL: Duration = Duration::from_millis(50);

pub(crate) struct Stage {
    /// The packs below, and then those written here.
    pub stack: Stack,
    pub filling: Texts,
    store: StoreId,
    /// How many packs are below.
    below: usize,
    /// The packs whose words or models the written ones use.
    needs: Vec<PackId>,
    /// The pack between the written ones and the one that is filling.
    unwritten: Option<(Arc<Texts>, Coding)>,
}

enum Coding {
    Running(Receiver<Result<NewPack>>),
    Done(NewPack),
}

impl Stage {
    pub fn new(store: StoreId, stack: Stack) -> Stage {
        let (below, filling) = (stack.packs().len(), Texts::default());
        Stage { stack, filling, store, below, needs: Vec::new(), unwritten: None }
    }

    fn written(&self) -> u64 {
        self.stack.blocks() - self.stack.first_block(self.below)
    }

    /// How many blocks have left [`filling`](Stage::filling).
    pub fn flushed(&self) -> u64 {
        self.written() + self.unwritten.as_ref().map_or(0, |(texts, _)| texts.blocks() as u64)
    }

    /// The number in [`stack`](Stage::stack) of the `index`th block, if it is in a file by now.
    pub fn number_if_written(&self, index: u64) -> Option<u64> {
        (index < self.written()).then(|| self.stack.first_block(self.below) + index)
    }

    /// The text of the block that was added as the `index`th.
    pub fn text(&self, index: u64) -> Result<Cow<'_, [u8]>> {
        Ok(
            match (
                index.checked_sub(self.flushed()),
                index.checked_sub(self.written()),
                &self.unwritten,
            ) {
                (Some(at), ..) => self.filling.get(at as usize).into(),
                (_, Some(at), Some((texts, _))) => texts.get(at as usize).into(),
                _ => self.stack.text_of(self.stack.first_block(self.below) + index)?.into(),
            },
        )
    }

    /// Adds a block, first making room for it if need be.
    pub fn push(&mut self, files: &mut NewFiles, text: &[u8]) -> Result<()> {
        if self.filling.is_full() {
            self.flush(files)?;
        }
        self.filling.push(text);
        Ok(())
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
            let info = pack.info(id);
            let file = files.write(self.store, id, pack.contents, pack.parity)?;
            self.stack.push(Pack { info, file });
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
        let mut needs = self
            .needs
            .iter()
            .chain(self.last().iter().flat_map(|pack| &pack.needs).collect::<Vec<_>>());
        let is_same_store = store == self.store || self.written() == 0;
        if is_same_store && needs.all(|&id| moved.position_of(id).is_some()) {
            (self.stack, self.below, self.store) = (moved, below.packs().len(), store);
            return Ok(());
        }
        let old = mem::replace(self, Stage::new(store, below.clone()));
        for number in old.stack.first_block(old.below)..old.stack.blocks() {
            self.push(files, &old.stack.text(&old.stack.locate(number)?, &Prefetch::ANY)?)?;
        }
        let unwritten = old.unwritten.iter().flat_map(|(texts, _)| texts.iter());
        unwritten.chain(old.filling.iter()).try_for_each(|text| self.push(files, text))
    }
}
