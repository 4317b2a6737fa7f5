//! The back end for S3 and the services that speak its protocol.
//!
//! A store is the objects directly under one prefix. A file is created by a `PUT` with
//! `If-None-Match: *`, and nothing is committed until the service has been seen to honour that.

mod client;
mod failure;
mod settings;
mod transport;

use std::fmt;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::SystemTime;

use docstore_common::{Error, Result, phrase};
use object_store::path::Path;
use object_store::{GetOptions, ObjectStore, ObjectStoreExt, PutMode, PutPayload};

use self::client::Client;
use self::failure::Failure;
use self::settings::{Address, Settings};
use super::{FileInfo, ReadAt, Storage};

/// Longer reads are fetched in parts, side by side. Smaller parts are faster and cost more requests.
const PART_LEN: u64 = 8 << 20;

/// A store's files under a prefix of a bucket.
///
/// `Store::open` makes one for an `s3://` address. Requests run on threads
/// of the library's own, so the calls can be made from inside any async runtime. They block.
pub struct S3 {
    client: Client,
    address: Address,
    honours_conditions: AtomicBool,
}

impl S3 {
    /// The place at `s3://bucket/prefix`, configured by the `AWS_*` environment variables.
    /// No request is made yet.
    pub fn new(address: &str) -> Result<S3> {
        let variables = std::env::vars_os()
            .filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
        S3::with_settings(address, variables)
    }

    /// The same, with `settings` in place of the environment. They have the variables' names.
    pub fn with_settings(
        address: &str,
        settings: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> Result<S3> {
        let address = Address::parse(address).map_err(|reason| {
            Error::Invalid(format!("{} the address: {reason}", phrase::CANNOT_OPEN))
        })?;
        let client = Settings::new(settings).client(&address.bucket).map_err(|reason| {
            Error::Invalid(format!("{} {address}: {reason}", phrase::CANNOT_OPEN))
        })?;
        Ok(S3 { client, address, honours_conditions: AtomicBool::new(false) })
    }

    fn path(&self, name: &str) -> Path {
        self.address.prefix.clone().join(name)
    }

    fn put(&self, name: &str, bytes: &[u8], mode: PutMode) -> io::Result<()> {
        let (path, payload) = (self.path(name), PutPayload::from(bytes.to_vec()));
        self.client.run(move |bucket| {
            let (path, payload, options) = (path.clone(), payload.clone(), mode.clone().into());
            async move { bucket.put_opts(&path, payload, options).await.map(drop) }
        })
    }

    /// Creates an empty file, and then again, which must be refused.
    fn create_twice(&self, name: &str) -> io::Result<()> {
        let second = self.put(name, &[], PutMode::Create).and_then(|()| {
            match self.put(name, &[], PutMode::Create) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => return Ok(()),
                Err(error) => return Err(error),
                Ok(()) => drop(self.delete(name)),
            }
            Err(Failure::IgnoresConditions.into())
        });
        if second.as_ref().err().is_none_or(|error| error.kind() == ErrorKind::AlreadyExists) {
            self.honours_conditions.store(true, Ordering::Relaxed);
        }
        second
    }
}

impl Storage for S3 {
    fn location(&self) -> String {
        self.address.to_string()
    }

    fn list(&self) -> io::Result<Vec<FileInfo>> {
        let prefix = self.address.prefix.clone();
        let listing = self.client.run(move |bucket| {
            let prefix = prefix.clone();
            async move { bucket.list_with_delimiter(Some(&prefix)).await }
        })?;
        let objects = listing.objects.into_iter();
        let files = objects.map(|file| (file.location, file.size, file.last_modified.into()));
        let folders = listing.common_prefixes.into_iter();
        Ok(files
            .chain(folders.map(|folder| (folder, 0, SystemTime::UNIX_EPOCH)))
            // Web consoles show an empty folder by an object that is named as the prefix itself.
            .filter(|(path, ..)| *path != self.address.prefix)
            .filter_map(|(path, len, modified)| {
                Some(FileInfo { name: path.filename()?.to_owned(), len, modified })
            })
            .collect())
    }

    fn open(&self, name: &str) -> io::Result<Box<dyn ReadAt>> {
        Ok(Box::new(Object { client: self.client.clone(), path: self.path(name) }))
    }

    fn create(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        if !self.honours_conditions.load(Ordering::Relaxed) {
            // A writer begins with its lease, which is empty and can serve as the trial. A file
            // with content cannot: the trial might overwrite another writer's.
            if bytes.is_empty() {
                return self.create_twice(name);
            }
            let trial = format!("{name}.{:016x}.tmp", getrandom::u64()?);
            match self.create_twice(&trial) {
                Err(error) if error.kind() != ErrorKind::AlreadyExists => return Err(error),
                _ => self.delete(&trial)?,
            }
        }
        self.put(name, bytes, PutMode::Create)
    }

    fn replace(&self, name: &str, bytes: &[u8]) -> io::Result<()> {
        self.put(name, bytes, PutMode::Overwrite)
    }

    fn delete(&self, name: &str) -> io::Result<()> {
        let path = self.path(name);
        let deleted = self.client.run(move |bucket| {
            let path = path.clone();
            async move { bucket.delete(&path).await }
        });
        deleted
            .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
    }

    fn is_remote(&self) -> bool {
        true
    }
}

impl fmt::Debug for S3 {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("S3").field(&self.location()).finish()
    }
}

struct Object {
    client: Client,
    path: Path,
}

impl Object {
    /// Starts to fetch one part. It comes with the length of the whole object.
    fn fetch(&self, start: u64, end: u64) -> client::Pending<(Vec<u8>, u64)> {
        let (path, range) = (self.path.clone(), start..end.min(start.saturating_add(PART_LEN)));
        self.client.start(move |bucket| {
            let (path, options) = (path.clone(), GetOptions::new().with_range(Some(range.clone())));
            async move {
                let reply = bucket.get_opts(&path, options).await?;
                let len = reply.meta.size;
                Ok((reply.bytes().await?.into(), len))
            }
        })
    }
}

impl ReadAt for Object {
    fn read_at(&self, range: Range<u64>) -> io::Result<Vec<u8>> {
        // Services take offsets as signed numbers.
        let range = range.start..range.end.min(i64::MAX.cast_unsigned());
        if range.is_empty() {
            return Ok(Vec::new());
        }
        // The first part goes alone: callers ask generously when they do not know the length.
        let (mut bytes, len) = match self.fetch(range.start, range.end).wait() {
            Err(error) if error.kind() == ErrorKind::UnexpectedEof => return Ok(Vec::new()),
            first => first?,
        };
        let end = range.end.min(len);
        let starts = (range.start..end).step_by(PART_LEN as usize).skip(1);
        for batch in &itertools::Itertools::chunks(starts, client::MAX_REQUESTS) {
            for part in batch.map(|start| self.fetch(start, end)).collect::<Vec<_>>() {
                bytes.extend(part.wait()?.0);
            }
        }
        Ok(bytes)
    }
}
