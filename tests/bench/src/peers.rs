//! The tools that docstore is compared with: how each packs a folder and gets one document back.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, bail};
use clap::ValueEnum;
use flate2::Compression;
use flate2::write::{DeflateEncoder, GzEncoder};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::checked;
use crate::collection::{Collection, Document, size_of};
use crate::library::{ZSTD_LEVEL, train};
use crate::process::{Pipeline, command, seconds};
use crate::subject::GETS;
use crate::timing::median;

/// The dictionary sizes that zstd gets to choose from; the middle one is its default.
const DICTIONARY_LENS: [usize; 3] = [32 << 10, 110 << 10, 1 << 20];

/// Documents read from a solid archive, where each read decodes much of the whole.
const SOLID_GETS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, ValueEnum, Serialize, Deserialize)]
pub enum Tool {
    Docstore,
    Restic,
    Gzip,
    Zstd,
    Squashfs,
    Xz,
    #[value(name = "7z")]
    Ppmd,
    Zpaq,
    Sqlite,
    Rg,
}

impl Tool {
    pub fn label(self) -> &'static str {
        match self {
            Tool::Docstore => "docstore",
            Tool::Restic => "restic",
            Tool::Gzip => "gzip each",
            Tool::Zstd => "zstd + dictionary",
            Tool::Squashfs => "SquashFS",
            Tool::Xz => "tar.xz",
            Tool::Ppmd => "7z PPMd",
            Tool::Zpaq => "zpaq",
            Tool::Sqlite => "SQLite",
            Tool::Rg => "ripgrep",
        }
    }

    pub fn programs(self) -> &'static [&'static str] {
        match self {
            Tool::Docstore => &[],
            Tool::Restic => &["restic"],
            Tool::Gzip => &["gzip"],
            Tool::Zstd => &["zstd"],
            Tool::Squashfs => &["mksquashfs", "unsquashfs"],
            Tool::Xz => &["tar", "xz"],
            Tool::Ppmd => &["7z"],
            Tool::Zpaq => &["zpaq"],
            Tool::Sqlite => &["sqlite3"],
            Tool::Rg => &["rg"],
        }
    }

    /// Whether it is measured by packing the collection into an [`Archive`].
    pub fn is_archiver(self) -> bool {
        !matches!(self, Tool::Docstore | Tool::Sqlite | Tool::Rg)
    }
}

/// A collection as a peer keeps it.
pub struct Archive<'a> {
    tool: Tool,
    collection: &'a Collection,
    pub path: PathBuf,
    pub size: u64,
    /// Seconds that packing took, for the tools that are run as programs.
    pub seconds: f64,
}

impl<'a> Archive<'a> {
    pub fn pack(tool: Tool, collection: &'a Collection, scratch: &Path) -> Result<Archive<'a>> {
        let path = scratch.join(format!("{tool:?}.archive"));
        let mut archive = Archive { tool, collection, path, size: 0, seconds: 0.0 };
        let path = &archive.path;
        let packing = match tool {
            Tool::Gzip => return Ok(Archive { size: archive.deflate_each()?, ..archive }),
            Tool::Zstd => return Ok(Archive { size: archive.zstd_each()?, ..archive }),
            Tool::Restic => {
                seconds(archive.restic(&["init"]))?;
                archive.restic_backup()
            }
            Tool::Squashfs => {
                let mut pack = command!("mksquashfs", ".", path);
                pack.args(["-comp", "xz", "-b", "1M", "-Xdict-size", "100%"]);
                pack.into()
            }
            Tool::Xz => Pipeline::from(command!("tar", "--sort=name", "-cf", "-", "."))
                .pipe(command!("xz", "-9", "-T1"))
                .writing_to(path)?,
            Tool::Ppmd => command!("7z", "a", "-t7z", "-m0=PPMd:o=16:mem=256m", path, ".").into(),
            Tool::Zpaq => command!("zpaq", "a", path, ".", "-m5").into(),
            Tool::Docstore | Tool::Sqlite | Tool::Rg => bail!("{} packs no archive", tool.label()),
        };
        archive.seconds = seconds(packing.inside(&collection.folder))?;
        archive.size = size_of(&archive.path)?;
        Ok(archive)
    }

    /// The median time for a new process to get one document. zpaq is not timed: it would take as
    /// long as packing.
    pub fn time_get(&self) -> Result<Option<f64>> {
        let count = match self.tool {
            Tool::Zpaq => return Ok(None),
            Tool::Xz | Tool::Ppmd | Tool::Restic => SOLID_GETS,
            _ => GETS,
        };
        median(self.collection.sample(count).map(|document| self.get(document))).map(Some)
    }

    pub fn get(&self, document: &Document) -> Result<f64> {
        let (path, dotted) = (&self.path, Path::new(".").join(&document.path));
        let single = path.with_extension("single");
        let content = self.collection.content(document)?;
        let get = match self.tool {
            Tool::Gzip => {
                let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
                encoder.write_all(&content)?;
                fs::write(&single, encoder.finish()?)?;
                command!("gzip", "-dc", single)
            }
            Tool::Zstd => {
                let mut zstd =
                    zstd::bulk::Compressor::with_dictionary(ZSTD_LEVEL, &fs::read(path)?)?;
                fs::write(&single, zstd.compress(&content)?)?;
                command!("zstd", "-dc", "-D", path, single)
            }
            Tool::Restic => {
                let mut dump = self.restic(&["dump", "latest"]);
                dump.arg(Path::new("/").join(&document.path));
                dump
            }
            Tool::Squashfs => command!("unsquashfs", "-no-wildcards", "-cat", path, &document.path),
            Tool::Xz => command!("tar", "-xJOf", path, "--occurrence", "--no-unquote", dotted),
            Tool::Ppmd => command!("7z", "e", "-so", "-spd", path, "--", &document.path),
            other => bail!("{} is not timed reading", other.label()),
        };
        checked::get(get, &document.path, &content)
    }

    pub fn restic_backup(&self) -> Pipeline {
        let backup = self.restic(&["backup", "--compression", "max", "."]);
        Pipeline::from(backup).inside(&self.collection.folder)
    }

    /// The least that restic can do: it derives its key and takes its lock, as a backup must too.
    pub fn restic_open(&self) -> Command {
        self.restic(&["cat", "config"])
    }

    fn restic(&self, arguments: &[&str]) -> Command {
        let cache = self.path.with_extension("cache");
        let mut restic = command!("restic", "--repo", &self.path, "--cache-dir", cache);
        restic.args(arguments).env("RESTIC_PASSWORD", "benchmark");
        restic
    }

    fn deflate_each(&self) -> Result<u64> {
        let sizes = self.collection.documents.par_iter().map(|document| {
            let mut encoder = DeflateEncoder::new(Vec::new(), Compression::best());
            encoder.write_all(&self.collection.content(document)?)?;
            Ok(encoder.finish()?.len() as u64)
        });
        Ok(sizes.sum::<Result<u64>>()? + self.names_size()?)
    }

    /// The size with the best dictionary, which is counted and left at the archive's path.
    fn zstd_each(&self) -> Result<u64> {
        let with_dictionary = |len: usize| {
            let dictionary = train(self.collection, len)?;
            let mut zstd = zstd::bulk::Compressor::with_dictionary(ZSTD_LEVEL, &dictionary)?;
            let mut size = xz_size(&dictionary)?;
            for document in &self.collection.documents {
                size += zstd.compress(&self.collection.content(document)?)?.len() as u64;
            }
            Ok((size, dictionary))
        };
        let tried: Result<Vec<_>> = DICTIONARY_LENS.into_par_iter().map(with_dictionary).collect();
        let (size, dictionary) = tried?.into_iter().min().unwrap_or_default();
        fs::write(&self.path, dictionary)?;
        Ok(size + self.names_size()?)
    }

    fn names_size(&self) -> Result<u64> {
        let names = self.collection.documents.iter().map(|one| one.path.as_os_str());
        xz_size(&names.map(|name| name.as_encoded_bytes()).collect::<Vec<_>>().join(&b'\n'))
    }
}

fn xz_size(bytes: &[u8]) -> Result<u64> {
    Ok(liblzma::encode_all(bytes, 9)?.len() as u64)
}
