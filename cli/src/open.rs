//! Opening the store for a command, with its warnings, progress and Ctrl-C wired to the terminal.

use docstore::{Options, Result, Store, Task, Warning};

use crate::args::Global;
use crate::output::{self, Progress};
use crate::{interrupt, secret};

/// Settings for a command that leaves nothing behind if it is killed.
pub fn options() -> Options {
    Options::new().on_warning(show)
}

/// Puts a warning of the library's on standard error.
pub fn show(warning: &Warning) {
    match warning {
        Warning::Waiting => output::note(format_args!("docstore: {warning}")),
        _ => output::warning(warning),
    }
}

/// Settings for long work, which shows on `progress` and stops tidily at Ctrl-C.
pub fn watched(progress: &Progress) -> Options {
    let progress = progress.clone();
    options().cancel(interrupt::flag()).on_progress(move |step| {
        match step.task {
            Task::CheckFiles => progress.rename("Checking files"),
            Task::CheckBlocks => progress.rename("Decoding"),
            _ => {}
        }
        progress.set(step.done, step.total);
    })
}

/// `options` with the secret that was given. If none was, and one is needed, the terminal is asked.
pub fn with_secret(global: &Global, options: Options) -> Result<Options> {
    let options = options.encrypt(global.encrypt);
    Ok(match secret::given(&global.secret)? {
        Some(secret) => options.secret(secret),
        None => options.on_prompt(secret::prompt),
    })
}

/// Opens an existing store read-only.
pub fn for_reading(global: &Global) -> Result<Store> {
    with_secret(global, options())?.read_only(true).open(&global.store)
}

/// Opens an existing store read-only, with progress and Ctrl-C.
pub fn for_long_reading(global: &Global, progress: &Progress) -> Result<Store> {
    with_secret(global, watched(progress))?.read_only(true).open(&global.store)
}

/// Settings for a store that the command creates if it is missing, unless `--no-create` is given.
pub fn creating(global: &Global, progress: &Progress) -> Result<Options> {
    with_secret(global, watched(progress).create(!global.no_create))
}

/// Opens an existing store for writing, with progress and Ctrl-C.
pub fn for_upkeep(global: &Global, progress: &Progress) -> Result<Store> {
    with_secret(global, watched(progress))?.create(false).open(&global.store)
}
