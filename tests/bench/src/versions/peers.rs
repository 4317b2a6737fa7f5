//! The tools that keep versions: how each stores a state, what it takes, and how it gives one back.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use clap::ValueEnum;

use super::history::{Digest, History, git, isolated, keep_bytes};
use super::outcome::{Keeper, Sizes};
use crate::collection::{files_under, size_of};
use crate::process::{Pipeline, command, seconds};

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Peer {
    Git,
    Zstd,
    Restic,
    Borg,
}

impl Peer {
    pub fn programs(self) -> &'static [&'static str] {
        match self {
            Peer::Git => &["git"],
            Peer::Zstd => &["tar", "zstd", "cmp"],
            Peer::Restic => &["restic"],
            Peer::Borg => &["borg"],
        }
    }

    pub fn keeper(self) -> Keeper {
        match self {
            Peer::Git => Keeper::Git,
            Peer::Zstd => Keeper::PatchFrom,
            Peer::Restic => Keeper::Restic,
            Peer::Borg => Keeper::Borg,
        }
    }

    /// Stores every state, and checks that the first and the last come back.
    pub fn measure(self, history: &History) -> Result<Sizes> {
        let (scratch, last) = (tempfile::tempdir()?, history.states() - 1);
        let (data, work) = (scratch.path().join("data"), scratch.path().to_owned());
        let repository: Box<dyn Repository> = match self {
            Peer::Git => Box::new(Git { data, last }),
            Peer::Zstd => Box::new(Patches { data, work }),
            Peer::Restic => Box::new(Restic { data }),
            Peer::Borg => Box::new(Borg { data, work }),
        };
        repository.create()?;
        let (mut first, mut ends) = (0, Vec::new());
        history.play(history.states(), |state, folder| {
            repository.store(state, folder)?;
            if state == 0 {
                first = repository.size()?;
            }
            if state == 0 || state == last {
                ends.push((state, Digest::of(folder)?));
            }
            Ok(())
        })?;
        let all = repository.size()?;
        for (state, digest) in ends {
            digest.check(state, |copy| repository.restore(state, copy))?;
        }
        Ok(Sizes { first, all })
    }
}

/// Each step that runs a program returns its seconds.
trait Repository {
    fn create(&self) -> Result<f64>;
    fn store(&self, state: usize, folder: &Path) -> Result<f64>;
    /// The bytes that hold all states so far.
    fn size(&self) -> Result<u64>;
    fn restore(&self, state: usize, to: &Path) -> Result<f64>;
}

/// A commit for each state, without the authors and messages that docstore would not keep either.
struct Git {
    data: PathBuf,
    last: usize,
}

impl Repository for Git {
    fn create(&self) -> Result<f64> {
        let seconds = seconds(isolated(command!("git", "init", "--quiet", "--bare", &self.data)))?;
        keep_bytes(&self.data).map(|()| seconds)
    }

    fn store(&self, _: usize, folder: &Path) -> Result<f64> {
        // The index could take another folder's file of the same size and time for unchanged.
        seconds(git(&self.data, folder, "read-tree --empty"))?;
        seconds(git(&self.data, folder, "add --all --force"))?;
        let settings = "-c user.name=b -c user.email=b -c gc.auto=0 -c maintenance.auto=false";
        seconds(git(&self.data, folder, &format!("{settings} commit --allow-empty -m b")))
    }

    /// The pack alone: git can rebuild its index. One thread finds the same deltas on any machine.
    fn size(&self) -> Result<u64> {
        seconds(git(&self.data, &self.data, "-c pack.threads=1 gc --aggressive --prune=now"))?;
        let mut files = files_under(&self.data.join("objects/pack"))?;
        files.retain(|file| file.path.extension().is_some_and(|kind| kind == "pack"));
        Ok(files.iter().map(|file| file.len).sum())
    }

    fn restore(&self, state: usize, to: &Path) -> Result<f64> {
        seconds(git(&self.data, to, "read-tree --empty"))?;
        seconds(git(&self.data, to, &format!("read-tree -u --reset HEAD~{}", self.last - state)))
    }
}

/// The first state as a compressed tar, and each later one as a patch from the tar before it.
struct Patches {
    data: PathBuf,
    work: PathBuf,
}

impl Patches {
    fn zstd(&self, state: usize, words: &str, from: &Path, to: &Path) -> Result<f64> {
        let mut zstd = command!("zstd", "--quiet", "--force", from, "-o", to);
        zstd.args(words.split(' '));
        if state > 0 {
            zstd.arg("--patch-from").arg(self.work.join("before.tar"));
        }
        seconds(zstd)
    }

    /// Decodes the patch of `state`, which must follow the one decoded last, into `before.tar`.
    fn advance(&self, state: usize) -> Result<PathBuf> {
        let [decoded, before] = ["decoded.tar", "before.tar"].map(|name| self.work.join(name));
        self.zstd(state, "-d --long=31", &self.data.join(state.to_string()), &decoded)?;
        fs::rename(decoded, &before)?;
        Ok(before)
    }
}

impl Repository for Patches {
    fn create(&self) -> Result<f64> {
        Ok(fs::create_dir(&self.data).map(|()| 0.0)?)
    }

    fn store(&self, state: usize, folder: &Path) -> Result<f64> {
        let tar = self.work.join("new.tar");
        seconds(command!("tar", "--sort=name", "-cf", &tar, "-C", folder, "."))?;
        ensure!(size_of(&tar)? < 2 << 30, "--patch-from takes less than 2 GiB; say --skip zstd");
        self.zstd(state, "-9 --long=30", &tar, &self.data.join(state.to_string()))?;
        seconds(command!("cmp", self.advance(state)?, tar))
    }

    fn size(&self) -> Result<u64> {
        size_of(&self.data)
    }

    fn restore(&self, state: usize, to: &Path) -> Result<f64> {
        (0..state).try_for_each(|earlier| self.advance(earlier).map(drop))?;
        seconds(command!("tar", "-xf", self.advance(state)?, "-C", to))
    }
}

struct Restic {
    data: PathBuf,
}

impl Restic {
    fn run(&self, words: &str, folder: &Path) -> Result<f64> {
        let mut restic = command!("restic", "--no-cache", "--repo", &self.data);
        restic.args(words.split(' ')).env("RESTIC_PASSWORD", "benchmark");
        seconds(Pipeline::from(restic).inside(folder))
    }
}

impl Repository for Restic {
    fn create(&self) -> Result<f64> {
        self.run("init", Path::new("."))
    }

    fn store(&self, state: usize, folder: &Path) -> Result<f64> {
        self.run(&format!("backup --compression max --tag {state} ."), folder)
    }

    fn size(&self) -> Result<u64> {
        size_of(&self.data)
    }

    fn restore(&self, state: usize, to: &Path) -> Result<f64> {
        self.run(&format!("restore latest --tag {state} --target ."), to)
    }
}

struct Borg {
    data: PathBuf,
    work: PathBuf,
}

impl Borg {
    fn command(&self, words: &str) -> Command {
        let mut borg = command!("borg");
        borg.args(words.split(' ')).env("BORG_REPO", &self.data).env("BORG_BASE_DIR", &self.work);
        borg
    }
}

impl Repository for Borg {
    fn create(&self) -> Result<f64> {
        seconds(self.command("init --encryption none"))
    }

    fn store(&self, state: usize, folder: &Path) -> Result<f64> {
        let create = self.command(&format!("create --compression zstd,9 ::{state} ."));
        seconds(Pipeline::from(create).inside(folder))
    }

    /// The segments alone: borg can rebuild its index from them.
    fn size(&self) -> Result<u64> {
        seconds(self.command("compact --threshold 0"))?;
        size_of(&self.data.join("data"))
    }

    fn restore(&self, state: usize, to: &Path) -> Result<f64> {
        seconds(Pipeline::from(self.command(&format!("extract ::{state}"))).inside(to))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn git_and_patches_give_a_history_back_and_store_edits_as_deltas() {
        let mut random = fastrand::Rng::with_seed(1);
        let text: Vec<u8> = (0..100_000).map(|_| random.lowercase() as u8).collect();
        // Neither the attributes nor the list of ignored files may change what git stores.
        let state = |last_line: &str| {
            let text = [&text, last_line.as_bytes()].concat();
            let files =
                [("a", text), (".gitattributes", "* text".into()), (".gitignore", "a".into())];
            files.map(|(name, content)| (name.to_owned(), content)).into()
        };
        let history = History::generated("", ["one\r\n", "two\r\n", "six\r\n"].map(state).into());
        for peer in [Peer::Git, Peer::Zstd] {
            let Sizes { first, all } = peer.measure(&history).unwrap();
            assert!(50_000 < first && first < all && all < first + 2000, "{first}, {all}");
        }
    }
}
