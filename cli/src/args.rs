//! The options that every command takes.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{FalseyValueParser, OsStringValueParser, TypedValueParser};
use clap::{Args, ValueHint};

/// Options that may stand before or after any command.
#[derive(Debug, Args)]
#[command(next_help_heading = "Global options")]
pub struct Global {
    /// The store: a folder, or s3://BUCKET/PREFIX
    #[arg(short, long, global = true, value_name = "PATH|URL", value_hint = ValueHint::DirPath)]
    #[arg(env = "DOCSTORE_STORE", hide_env_values = true, default_value = ".docstore")]
    #[arg(value_parser = OsStringValueParser::new().try_map(location))]
    pub store: PathBuf,

    /// Fail if the store, or the copy that `sync` writes, does not exist yet
    #[arg(long, global = true, env = "DOCSTORE_NO_CREATE", hide_env_values = true)]
    #[arg(value_parser = FalseyValueParser::new())]
    pub no_create: bool,

    /// Report as JSON, one object a line
    #[arg(long, global = true)]
    pub json: bool,

    /// Show no progress and no closing summary
    #[arg(short, long, global = true)]
    pub quiet: bool,

    /// Encrypt the store if this command creates it, and refuse a plain one
    #[arg(long, global = true, env = "DOCSTORE_ENCRYPT", hide_env_values = true)]
    #[arg(value_parser = FalseyValueParser::new(), help_heading = "Encryption")]
    pub encrypt: bool,

    #[command(flatten)]
    pub secret: SecretFlags,
}

/// An empty variable is more likely a slip in a script than a wish for the default.
fn location(given: OsString) -> Result<PathBuf, &'static str> {
    if given.is_empty() {
        Err("it is empty; check --store and DOCSTORE_STORE")
    } else {
        Ok(given.into())
    }
}

/// The secret that opens the store. clap does not read the variables, because a flag must win over
/// those of the other flags too.
#[derive(Debug, Args)]
#[command(next_help_heading = "Encryption")]
pub struct SecretFlags {
    /// Read the password from this file [env: DOCSTORE_PASSWORD_FILE]
    #[arg(long, global = true, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub password_file: Option<PathBuf>,

    /// Take the password from this shell command [env: DOCSTORE_PASSWORD_COMMAND]
    #[arg(long, global = true, value_name = "COMMAND", value_hint = ValueHint::CommandString)]
    pub password_command: Option<OsString>,

    /// Open the store with this file from `docstore key generate` [env: DOCSTORE_KEY_FILE]
    #[arg(long, global = true, value_name = "FILE", value_hint = ValueHint::FilePath)]
    pub key_file: Option<PathBuf>,
}
