//! Histories that are made from a seed.

use std::fmt::Write;

use fastrand::Rng;

use super::history::{Files, History};

/// Whether a document keeps its name from state to state. Its contents are the same either way.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Names {
    Kept,
    Changed,
}

/// Made-up text in which a few words do most of the work.
struct Author {
    random: Rng,
    words: Vec<String>,
}

impl Author {
    fn new(seed: u64) -> Author {
        let mut random = Rng::with_seed(seed);
        let mut word = |_| (0..random.usize(2..9)).map(|_| random.lowercase()).collect();
        Author { words: (0..10_000).map(&mut word).collect(), random }
    }

    /// Ranks that are even on a logarithmic scale follow Zipf's law.
    fn words(&mut self, count: usize) -> String {
        let mut word = |_| {
            let bits = self.random.u32(..=self.words.len().ilog2());
            &*self.words[self.random.usize(1 << bits..2 << bits) % self.words.len()]
        };
        (0..count).map(&mut word).collect::<Vec<_>>().join(" ")
    }

    fn line(&mut self) -> String {
        let count = self.random.usize(6..20);
        self.words(count) + ".\n"
    }

    fn lines(&mut self, count: usize) -> Vec<String> {
        (0..count).map(|_| self.line()).collect()
    }

    /// Rewrites one line, inserts one and deletes one.
    fn edit(&mut self, lines: &mut Vec<String>) {
        let [rewritten, inserted, deleted] = [(); 3].map(|()| self.random.usize(..lines.len()));
        lines[rewritten] = self.line();
        lines.insert(inserted, self.line());
        lines.remove(deleted);
    }
}

fn files(texts: &[Vec<String>], name: impl Fn(usize) -> String) -> Files {
    texts.iter().enumerate().map(|(at, lines)| (name(at), lines.concat().into())).collect()
}

/// Three nightly dumps of a table of 20 MB.
pub fn dump(seed: u64, names: Names) -> History {
    const ROWS: usize = 250_000;
    let mut author = Author::new(seed);
    let mut rows: Vec<_> =
        (0..ROWS).map(|_| (author.words(8), author.random.u32(..1_000_000))).collect();
    let night = |night: usize| {
        let mut dump = String::new();
        for (id, (text, balance)) in rows.iter().enumerate() {
            _ = writeln!(dump, "INSERT INTO t VALUES ({id},'{text}',{balance});");
        }
        for _ in 0..ROWS / 200 {
            rows[author.random.usize(..ROWS)].1 = author.random.u32(..1_000_000);
        }
        let date = if names == Names::Kept { String::new() } else { format!("-2025-03-0{night}") };
        Files::from([(format!("dump{date}.sql"), dump.into())])
    };
    let title = if names == Names::Kept { "A SQL dump" } else { "A SQL dump with dated names" };
    History::generated(format!("{title}, 3 nights"), (1..=3).map(night).collect())
}

/// Logs of about 100 KB. Each gets a few more lines, and a new log is begun.
pub fn logs(seed: u64, names: Names) -> History {
    let (mut author, mut clock) = (Author::new(seed), 1_740_000_000);
    let mut entries = |count: usize| {
        let entry = |_| {
            clock += author.random.u64(..60);
            format!("{clock} [{}] {}", author.random.u16(..), author.line())
        };
        (0..count).map(entry).collect::<Vec<String>>()
    };
    let mut logs: Vec<_> = (0..40).map(|_| entries(1000)).collect();
    let before = files(&logs, |at| format!("service-{at}.log"));
    logs.iter_mut().for_each(|log| log.extend(entries(20)));
    let begun: Vec<_> = logs.iter().map(|_| entries(20)).collect();
    let [old, new] = if names == Names::Kept { ["log", "next.log"] } else { ["log.1", "log"] };
    let mut after = files(&logs, |at| format!("service-{at}.{old}"));
    after.extend(files(&begun, |at| format!("service-{at}.{new}")));
    History::generated("40 logs, rotated", vec![before, after])
}

/// Documents of about 20 KB, each edited once. A new name has no part or order of the old one.
pub fn renamed(seed: u64, names: Names) -> History {
    let mut author = Author::new(seed);
    let mut texts: Vec<_> = (0..200).map(|_| author.lines(250)).collect();
    let before = files(&texts, |at| format!("draft-{at:03}.txt"));
    texts.iter_mut().for_each(|lines| author.edit(lines));
    let after = files(&texts, |at| match names {
        Names::Kept => format!("draft-{at:03}.txt"),
        Names::Changed => format!("final-{:03}.md", (at * 77 + 13) % texts.len()),
    });
    History::generated("200 files, edited and renamed", vec![before, after])
}

/// Documents of about 40 KB, each edited in every version, which makes the longest chains of
/// deltas.
pub fn edited(seed: u64) -> History {
    let mut author = Author::new(seed);
    let mut texts: Vec<_> = (0..20).map(|_| author.lines(500)).collect();
    let version = |_| {
        texts.iter_mut().for_each(|lines| author.edit(lines));
        files(&texts, |at| format!("chapter-{at:02}.txt"))
    };
    History::generated("20 files, edited in each of 200 versions", (0..200).map(version).collect())
}

/// 8 MB of documents, and then as many others in the same language.
pub fn unrelated(seed: u64) -> History {
    let mut author = Author::new(seed);
    let texts: Vec<_> = (0..2000).map(|_| author.lines(100)).collect();
    let states = [1000, 2000].map(|count| files(&texts[..count], |at| format!("{at:04}.txt")));
    History::generated("Text with no near copy", states.into())
}
