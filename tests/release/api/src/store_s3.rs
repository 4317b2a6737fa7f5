//! What the feature `s3` adds to `docstore::storage`.

use docstore::storage::S3;
use docstore::storage::Storage;
use std::fmt::Debug;

implements!(S3: Send + Sync + Unpin + Storage + Debug);
functions! {
    fn <S3::new>(address: &str) -> docstore::Result<S3>;
    fn <S3::with_settings>(
        address: &str,
        settings: impl IntoIterator<Item = (impl AsRef<str>, impl AsRef<str>)>,
    ) -> docstore::Result<S3>;
}
