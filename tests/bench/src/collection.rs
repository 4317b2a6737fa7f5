//! A folder of documents, and the samples that are drawn from it. No sample depends on chance.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

/// Text read in search of a rare word, or to make new documents from.
const MAX_TEXT_LEN: u64 = 64 << 20;

pub struct Collection {
    pub name: String,
    pub folder: PathBuf,
    /// The ordinary files, by path within the folder.
    pub documents: Vec<Document>,
    pub bytes: u64,
}

pub struct Document {
    pub path: PathBuf,
    pub len: u64,
}

impl Collection {
    pub fn read(folder: &Path) -> Result<Collection> {
        let folder = folder.canonicalize().with_context(|| folder.display().to_string())?;
        let documents = files_under(&folder)?;
        let bytes = documents.iter().map(|document| document.len).sum();
        ensure!(bytes > 0, "{} holds nothing to measure", folder.display());
        let name = folder.file_name().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Collection { name, folder, documents, bytes })
    }

    pub fn content(&self, document: &Document) -> Result<Vec<u8>> {
        self.content_at(&document.path)
    }

    pub fn content_at(&self, key: &Path) -> Result<Vec<u8>> {
        let path = self.folder.join(key);
        fs::read(&path).with_context(|| path.display().to_string())
    }

    /// Up to `count` documents, each from the middle of an equal stretch.
    pub fn sample(&self, count: usize) -> impl Iterator<Item = &Document> {
        let (all, count) = (self.documents.len(), count.min(self.documents.len()));
        (0..count).map(move |place| &self.documents[(2 * place + 1) * all / (2 * count)])
    }

    /// The contents of evenly spaced documents, about `len` bytes in all.
    pub fn contents(&self, len: u64) -> Result<Vec<(&Document, Vec<u8>)>> {
        let count = (self.documents.len() as u64 * len.min(self.bytes)).div_ceil(self.bytes);
        self.sample(count as usize).map(|one| Ok((one, self.content(one)?))).collect()
    }

    pub fn text(&self) -> Result<Vec<u8>> {
        Ok(self.contents(MAX_TEXT_LEN)?.into_iter().flat_map(|(_, content)| content).collect())
    }

    /// Fails unless `copy` has every document, byte for byte.
    pub fn check_copy(&self, copy: &Path) -> Result<()> {
        for document in &self.documents {
            let found = fs::read(copy.join(&document.path)).ok();
            ensure!(found == Some(self.content(document)?), "{:?} came back wrong", document.path);
        }
        Ok(())
    }

    /// Copies every `step`th document into a new folder.
    pub fn copy(&self, step: usize, to: &Path) -> Result<Collection> {
        for document in self.documents.iter().step_by(step) {
            let path = to.join(&document.path);
            fs::create_dir_all(path.parent().unwrap_or(to))?;
            fs::write(path, self.content(document)?)?;
        }
        Collection::read(to)
    }
}

/// Up to `count` of the words of five letters or more that `text` has least often.
pub fn rare_words(text: &[u8], count: usize) -> Vec<String> {
    let mut counts = HashMap::<&str, u32>::new();
    let words =
        text.split(|byte| byte.is_ascii() && !byte.is_ascii_alphanumeric() && *byte != b'_');
    for word in words.filter_map(|word| str::from_utf8(word).ok()) {
        if (5..=20).contains(&word.chars().count()) && word.chars().all(char::is_alphabetic) {
            *counts.entry(word).or_default() += 1;
        }
    }
    let mut words: Vec<_> = counts.into_iter().collect();
    words.sort_by_key(|&(word, count)| (count, xxhash_rust::xxh3::xxh3_64(word.as_bytes())));
    words.into_iter().take(count).map(|(word, _)| word.to_owned()).collect()
}

/// `len` bytes out of `text` that begin with `number`, so that no two numbers give the same.
pub fn excerpt(text: &[u8], number: usize, len: usize) -> Vec<u8> {
    let mut rest = &text[fastrand::Rng::with_seed(number as u64).usize(..text.len())..];
    let mut excerpt = format!("{number}\n").into_bytes();
    while excerpt.len() < len {
        excerpt.extend_from_slice(&rest[..rest.len().min(len - excerpt.len())]);
        rest = text;
    }
    excerpt
}

pub fn files_under(root: &Path) -> Result<Vec<Document>> {
    let (mut files, mut folders) = (Vec::new(), vec![PathBuf::new()]);
    while let Some(folder) = folders.pop() {
        let whole = root.join(&folder);
        for entry in fs::read_dir(&whole).with_context(|| whole.display().to_string())? {
            let entry = entry?;
            let (path, metadata) = (folder.join(entry.file_name()), entry.metadata()?);
            if metadata.is_dir() {
                folders.push(path);
            } else if metadata.is_file() {
                files.push(Document { path, len: metadata.len() });
            }
        }
    }
    files.sort_by(|a, b| a.path.cmp(&b.path));
    Ok(files)
}

/// The bytes of a file, or of all the files under a folder. What does not exist has none.
pub fn size_of(path: &Path) -> Result<u64> {
    if !path.is_dir() {
        return Ok(path.metadata().map_or(0, |metadata| metadata.len()));
    }
    Ok(files_under(path)?.iter().map(|file| file.len).sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rare_word_is_whole_and_the_least_frequent() {
        assert_eq!(rare_words(b"often often, seldom; part_of digits42 tiny often", 1), ["seldom"]);
    }
}
