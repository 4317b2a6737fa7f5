//! Where a store's files live. All of a store's I/O goes through [`Storage`].

/// ```no_run
/// use std::sync::Arc;
///
/// let storage = docstore::storage::S3::with_settings(
///     "s3://archive/mail",
///     [
///         ("AWS_ENDPOINT_URL", "http://127.0.0.1:9000"),
///         ("AWS_ACCESS_KEY_ID", "example"),
///         ("AWS_SECRET_ACCESS_KEY", "example"),
///     ],
/// )?;
/// let store = docstore::Options::new().open_storage(Arc::new(storage))?;
/// # Ok::<(), docstore::Error>(())
/// ```
#[cfg(feature = "s3")]
pub use docstore_storage::S3;
pub use docstore_storage::{FileInfo, Folder, Lock, Memory, ReadAt, Storage};
