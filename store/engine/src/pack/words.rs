//! The word lists and models of a stack, opened when first needed.

use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};

use docstore_codec::{Lexicon, Model, WordList};
use docstore_common::{Error, Fault, Result};
use docstore_format::container::Section;
use docstore_format::{PackId, wire};

use super::source::{WordSection, blame};
use super::{Pack, Stack};
use crate::read_cache::Words;

impl Stack {
    fn words(&self, position: usize) -> Arc<Words> {
        let Pack { info, file, .. } = &self.packs()[position];
        let open = || {
            let list = Arc::new(WordList::new(info.words, Box::new(WordSection(file.clone()))));
            Ok::<_, std::convert::Infallible>(Words {
                list,
                lexicon: OnceLock::new(),
                has_malformed_model: false.into(),
            })
        };
        let Ok(words) = self.read_cache.words.get_or_make(info.file, open);
        words
    }

    /// Reads nothing yet.
    pub fn word_list(&self, position: usize) -> Arc<WordList> {
        self.words(position).list.clone()
    }

    /// The words of the pack at `position`, in the order that gives them their addresses.
    pub fn arrivals(&self, position: usize) -> Result<Vec<Vec<u8>>> {
        let malformed = || self.packs()[position].file.malformed("word list");
        self.word_list(position).in_arrival_order().map_err(|cause| blame(cause, malformed))
    }

    pub fn lexicon(&self, position: usize) -> Result<Lexicon> {
        let words = self.words(position);
        if let Some(lexicon) = words.lexicon.get() {
            return Ok(lexicon.clone());
        }
        let file = &self.packs()[position].file;
        let section = file.section(Section::Imports)?;
        let imports: Option<Vec<PackId>> =
            if section.is_empty() { Some(Vec::new()) } else { wire::from_record(&section) };
        let list_of =
            |id| Some(self.word_list(self.position_of(id).filter(|&other| other < position)?));
        let lists: Option<Vec<_>> = imports.and_then(|ids| ids.into_iter().map(list_of).collect());
        let mut lists = lists.ok_or_else(|| file.malformed("list of imports"))?;
        lists.push(words.list.clone());
        Ok(words.lexicon.get_or_init(|| Lexicon::new(lists)).clone())
    }

    /// The stored size of the model of `holder`, which tells how long it takes to open.
    pub fn model_len(&self, holder: PackId) -> Result<u64> {
        let file = self.position_of(holder).map(|position| &self.packs()[position].file);
        file.map_or(Ok(u64::MAX), |file| file.section_len(Section::Model))
    }

    /// The model that the pack `holder` has in it.
    pub fn model(&self, holder: PackId) -> Result<Arc<Model>> {
        if let Some(model) = self.read_cache.models.get(holder) {
            return Ok(model);
        }
        let absent = || Error::damaged(holder, Fault::Malformed("model"));
        let position = self.position_of(holder).ok_or_else(absent)?;
        if self.read_cache.models.is_being_made(holder) {
            // Several threads want this model, so a bulk read is under way and needs most words.
            self.word_list(position).preload();
        }
        self.read_cache.models.get_or_make(holder, || {
            let is_malformed = &self.words(position).has_malformed_model;
            if is_malformed.load(Ordering::Relaxed) {
                return Err(absent());
            }
            let malformed = || {
                is_malformed.store(true, Ordering::Relaxed);
                absent()
            };
            let bytes = self.packs()[position].file.section(Section::Model)?;
            Model::open(&bytes, self.lexicon(position)?).map_err(|cause| blame(cause, malformed))
        })
    }
}
