//! How `add`, `import`, `extract` and `export` tell what they did.

use std::io::{self, Write};
use std::os::unix::ffi::OsStrExt;
use std::time::Instant;

use docstore::backup::{Event, Reason, Report, Skipped, Warning};
use serde_json::{Value, json};

use crate::args::Global;
use crate::output::{self, Count, Elapsed, Escaped, JsonBytes, Progress, Size, Stdout};
use crate::status::Status;

/// Prints each skip and warning as it happens, and moves the bar, which ends at `total` bytes.
pub fn follow(event: &Event<'_>, progress: &Progress, total: Option<u64>) {
    match event {
        Event::Skipped(Skipped { key, reason, .. }) if key.is_empty() => {
            output::error(format_args!("skipped some keys: {reason}"));
        }
        Event::Skipped(Skipped { key, reason, path, .. }) => {
            let detail = match (reason, path) {
                (Reason::Exists, _) => "; --overwrite replaces it".to_owned(),
                (_, Some(path)) => {
                    format!(" (path: {})", Escaped::name(path.as_os_str().as_bytes()))
                }
                (_, None) => String::new(),
            };
            output::error(format_args!("skipped {}: {reason}{detail}", Escaped::name(key)));
        }
        Event::Warning(Warning { key, shortfall, .. }) if key.is_empty() => {
            output::warning(shortfall);
        }
        Event::Warning(Warning { key, shortfall, .. }) => {
            output::warning(format_args!("{}: {shortfall}", Escaped::name(key)));
        }
        Event::Written(done) => progress.set(*done, total),
        _ => {}
    }
}

/// Unwraps one item of a listing. Damage is printed, sets `status`, and gives `None`.
pub fn past_damage<T>(
    item: docstore::Result<T>,
    status: &mut Status,
) -> docstore::Result<Option<T>> {
    match item {
        Err(error) if error.file_fault().is_some() => {
            output::error(format_args!("some keys cannot be listed: {error}"));
            *status = Status::Damaged;
            Ok(None)
        }
        item => item.map(Some),
    }
}

/// Prints one line of a list of changes.
pub fn change(
    global: &Global,
    out: &mut Stdout,
    what: &str,
    key: &[u8],
    null: bool,
) -> io::Result<()> {
    if global.json {
        return out.json(&json!({ "change": what, "key": JsonBytes(key) }));
    }
    write!(out, "{what:<9}")?;
    out.last_name(key, null)
}

/// Ends a command that took documents in.
pub fn stored(
    global: &Global,
    report: &Report,
    began: Instant,
    dry_run: bool,
) -> io::Result<Status> {
    let mut object = to_json(report, began);
    object["unchanged"] = report.unchanged.into();
    object["removed"] = report.removed.into();
    object["bytes_stored"] = report.bytes_stored.into();
    object["version"] = report.version.map(|version| version.0).into();

    let aside = aside(&[
        (report.unchanged, "unchanged"),
        (report.removed, "removed"),
        (report.skipped.len() as u64, "skipped"),
    ]);
    let (stored, outcome) = match report.version {
        _ if dry_run => ("nothing".to_owned(), "dry run".to_owned()),
        Some(version) => (Size(report.bytes_stored).to_string(), format!("version {version}")),
        None => ("nothing".to_owned(), "no new version".to_owned()),
    };
    let (documents, bytes) = (Count(report.documents, "document"), Size(report.bytes));
    let time = Elapsed(began.elapsed());
    let line = format_args!("{documents}{aside}, {bytes} in, {stored} stored, {time}: {outcome}");
    output::summary(global, &object, line)?;
    Ok(status(report))
}

/// Ends a command that wrote documents out. If they went `to_stdout`, JSON goes to standard error.
pub fn written(
    global: &Global,
    report: &Report,
    began: Instant,
    to_stdout: bool,
) -> io::Result<Status> {
    let aside = aside(&[(report.skipped.len() as u64, "skipped")]);
    let (documents, bytes) = (Count(report.documents, "document"), Size(report.bytes));
    let (object, time) = (to_json(report, began), Elapsed(began.elapsed()));
    match (to_stdout, global.json) {
        (true, true) => output::json_note(&object)?,
        (true, false) => {}
        (false, _) => {
            output::summary(
                global,
                &object,
                format_args!("{documents}{aside}, {bytes} out, {time}"),
            )?;
        }
    }
    Ok(status(report))
}

fn to_json(report: &Report, began: Instant) -> Value {
    let skipped = report.skipped.iter().map(|Skipped { key, reason, path, .. }| {
        let mut object = json!({ "key": JsonBytes(key), "reason": reason.to_string() });
        if let Some(path) = path {
            object["path"] = json!(JsonBytes(path.as_os_str().as_bytes()));
        }
        object
    });
    let warnings = report.warnings.iter().map(|Warning { key, shortfall, .. }| {
        json!({ "key": JsonBytes(key), "reason": shortfall.to_string() })
    });
    json!({
        "documents": report.documents,
        "bytes": report.bytes,
        "skipped": skipped.collect::<Vec<_>>(),
        "warnings": warnings.collect::<Vec<_>>(),
        "seconds": began.elapsed().as_secs_f64(),
    })
}

/// The counts that are not zero, in brackets.
fn aside(counts: &[(u64, &str)]) -> String {
    let counts = counts.iter().filter(|(count, _)| *count > 0);
    let parts: Vec<_> =
        counts.map(|(count, what)| format!("{} {what}", indicatif::HumanCount(*count))).collect();
    if parts.is_empty() { String::new() } else { format!(" ({})", parts.join(", ")) }
}

fn status(report: &Report) -> Status {
    report.skipped.iter().map(status_after).max().unwrap_or(Status::Done)
}

/// The status that skipping this gives a command, unless it meets worse.
pub fn status_after(skipped: &Skipped) -> Status {
    match skipped.reason {
        Reason::Damaged(_) => Status::Damaged,
        _ => Status::Skipped,
    }
}
