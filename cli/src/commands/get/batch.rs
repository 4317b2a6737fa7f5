//! `get --batch`: many documents from one process, in the protocol of `git cat-file --batch`.
//!
//! Each key is answered with `KEY blob SIZE`, the content and a line end, or with `KEY missing`.
//! All answers are flushed before more input is waited for, so a caller may ask one key at a time.

use std::io::{self, BufRead, BufReader, Read, Write};

use anyhow::{Context, Result, ensure};
use docstore::{Entry, ErrorKind, MAX_KEY_LEN, Snapshot};

use crate::output::Stdout;
use crate::status::Status;

/// The keys that have arrived in this much input are read together, on all cores.
const BUFFER_LEN: usize = 256 << 10;

pub(super) fn serve(snapshot: &Snapshot, null: bool) -> Result<Status> {
    let (mut input, mut out) = (BufReader::with_capacity(BUFFER_LEN, io::stdin()), Stdout::new()?);
    let end = if null { b'\0' } else { b'\n' };
    while let keys @ [_, ..] = &waiting_keys(&mut input, end)?[..] {
        answer(snapshot, keys, end, &mut out)?;
        out.flush()?;
    }
    out.finish()?;
    Ok(Status::Done)
}

/// The next key, and any further ones that need no waiting. None at the end of the input.
fn waiting_keys(input: &mut BufReader<impl Read>, end: u8) -> Result<Vec<Vec<u8>>> {
    const MAX_LINE_LEN: usize = MAX_KEY_LEN + "\r\n".len();
    let mut keys = Vec::new();
    while keys.is_empty() || input.buffer().contains(&end) {
        let mut key = Vec::new();
        let len = input.by_ref().take(MAX_LINE_LEN as u64).read_until(end, &mut key);
        if len.context("cannot read standard input")? == 0 {
            break;
        }
        let is_whole = key.pop_if(|last| *last == end).is_some() || key.len() < MAX_LINE_LEN;
        ensure!(is_whole, "a key on standard input has more than {MAX_KEY_LEN} bytes");
        // As in git, a line may end as on Windows. A key that ends in a carriage return needs -0.
        key.pop_if(|last| end == b'\n' && *last == b'\r');
        keys.push(key);
    }
    Ok(keys)
}

fn answer(snapshot: &Snapshot, keys: &[Vec<u8>], end: u8, out: &mut Stdout) -> Result<()> {
    let find = |key: &Vec<u8>| match snapshot.document(key) {
        Err(error) if is_missing(error.kind()) => Ok(None),
        found => found.map(Some),
    };
    let entries = keys.iter().map(find).collect::<docstore::Result<Vec<Option<Entry>>>>()?;
    let mut pieces = snapshot.read_all(entries.iter().flatten().cloned().map(Ok));
    for (key, entry) in keys.iter().zip(&entries) {
        out.name(key)?;
        match entry {
            Some(entry) => write!(out, " blob {}", entry.size)?,
            None => write!(out, " missing")?,
        }
        out.write_all(&[end])?;
        while entry.is_some()
            && let Some(piece) = pieces.next().transpose()?
        {
            out.write_all(&piece.text?)?;
            if piece.last {
                out.write_all(&[end])?;
                break;
            }
        }
    }
    Ok(())
}

/// Whether a key has no content to give, for any reason but a failure.
fn is_missing(kind: ErrorKind) -> bool {
    use ErrorKind::{InvalidKey, IsFolder, IsSymlink, NotFound};
    matches!(kind, NotFound | IsFolder | IsSymlink | InvalidKey)
}
