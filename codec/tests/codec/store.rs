//! The least that a store must do around the codec.

use std::sync::Arc;

use docstore_codec::{Batch, Decoder, Encoded, Lexicon, Model, ModelUse, WordList, encode};
use docstore_dict::Dictionary;

#[derive(Default)]
pub struct TestStore {
    pub lists: Vec<Arc<WordList>>,
    pub models: Vec<Arc<Model>>,
}

pub struct Added {
    pub coded: Encoded,
    pub model: Option<Arc<Model>>,
    pub decoder: Decoder,
}

impl Added {
    /// Every byte that the batch costs.
    pub fn len(&self) -> usize {
        let model = if let ModelUse::Learned(bytes) = &self.coded.model { bytes.len() } else { 0 };
        let blocks = self.coded.blocks.iter().map(|block| block.bytes.len());
        self.coded.words.len() + model + blocks.sum::<usize>()
    }
}

impl TestStore {
    pub fn add(&mut self, texts: &[Vec<u8>]) -> Added {
        self.add_carrying(texts, &[])
    }

    /// Codes a batch, and checks that each block comes back.
    pub fn add_carrying(&mut self, texts: &[Vec<u8>], carried: &[Vec<u8>]) -> Added {
        let texts = &Vec::from_iter(texts.iter().map(Vec::as_slice));
        let batch = Batch { texts, dictionary: &self.lists, models: &self.models, carried };
        let coded = encode(&batch).unwrap();

        let own = Arc::new(WordList::new(coded.word_count, Box::new(coded.words.clone())));
        let imported = coded.imports.iter().map(|&at| self.lists[at].clone());
        let words = Lexicon::new(imported.chain([own.clone()]).collect());
        self.lists.push(own);
        let model = match &coded.model {
            ModelUse::None => None,
            ModelUse::Reused(index) => Some(self.models[*index].clone()),
            ModelUse::Learned(bytes) => {
                self.models.push(Arc::new(Model::open(bytes, words.clone()).unwrap()));
                self.models.last().cloned()
            }
        };

        let decoder = Decoder::new(model.clone(), words);
        assert_eq!(coded.blocks.len(), texts.len());
        // A model reads its first blocks one way and later ones another, so go round twice.
        for (block, text) in coded.blocks.iter().zip(texts).cycle().take(2 * texts.len()) {
            let mut out = b"kept".to_vec();
            decoder.decode(block.codec, &block.bytes, text.len(), &mut out).unwrap();
            assert!(out.strip_prefix(b"kept") == Some(text), "{}", text.escape_ascii());
            assert!(block.bytes.len() <= text.len());
        }
        Added { coded, model, decoder }
    }

    pub fn dictionary(&self) -> Dictionary {
        let mut dictionary = Dictionary::new();
        for word in self.lists.iter().flat_map(|list| list.in_arrival_order().unwrap()) {
            dictionary.insert(&word);
        }
        dictionary
    }
}

/// What a batch makes of `texts` in an empty store.
pub fn alone(texts: &[Vec<u8>]) -> Added {
    TestStore::default().add(texts)
}

pub fn total_len(texts: &[Vec<u8>]) -> usize {
    texts.iter().map(Vec::len).sum()
}
