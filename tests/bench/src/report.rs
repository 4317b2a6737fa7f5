//! Results as Markdown. A figure that was not measured is a dash, never a guess.

use std::collections::BTreeSet;
use std::iter;

use crate::figure::Figure;
use crate::growth::all_figures;
use crate::peers::Tool;
use crate::results::{Measured, Race, Results};
use crate::versions::{Keeper, Sizes};

type Row = Vec<String>;

/// With `limits`, figures are judged against the most that the project accepts.
pub fn markdown(results: &Results, limits: bool) -> String {
    let mut parts = Vec::new();
    if !results.collections.is_empty() {
        parts.push(section("Size", "Bits per original byte.", 1, sizes(results)));
        parts.push(section("One document", "Median time for a new process.", 1, gets(results)));
    }
    let races: BTreeSet<Race> =
        results.collections.iter().flat_map(|one| one.races.keys().copied()).collect();
    if !races.is_empty() {
        let means = "Geometric means over the collections. A ratio below 1 is a win for docstore.";
        parts.push(section("Speed", means, 2, speeds(results, &races, limits)));
        parts.push(section("Speed by collection", "The same ratios.", 2, ratios(results, &races)));
    }
    if !results.growth.is_empty() {
        let rows = figures(&all_figures(&results.growth), limits);
        parts.push(section("Growth", "How a store bears time and size.", 2, rows));
    }
    if results.versions.values().any(|outcome| !outcome.sizes.is_empty()) {
        let caption = "Megabytes with every version kept, and in brackets those after the first.";
        parts.push(section("Versions", caption, 1, versions(results)));
    }
    let all: Vec<Figure> = results.versions.values().flat_map(|one| one.figures.clone()).collect();
    if !all.is_empty() {
        parts.push(section("Cost of versions", "Size, time and memory.", 2, figures(&all, limits)));
    }
    let all: Vec<Figure> = results.encryption.values().flatten().cloned().collect();
    if !all.is_empty() {
        let caption = "An encrypted store over a plain one.";
        parts.push(section("Encryption", caption, 2, figures(&all, limits)));
    }
    let listed = |names: &BTreeSet<String>| Vec::from_iter(names.iter().cloned()).join("; ");
    parts.push(format!("Measured on: {}.\n", listed(&results.machines)));
    if !results.missing.is_empty() {
        parts.push(format!("Not installed, so not measured: {}.\n", listed(&results.missing)));
    }
    parts.join("\n")
}

fn sizes(results: &Results) -> Vec<Row> {
    let tools = results.tools();
    let labels = tools.iter().map(|tool| tool.label());
    let head = ["Collection", "Documents", "MB"].into_iter().chain(labels);
    let mut rows = vec![head.chain(["docstore / tar.xz", "Cache, MB"]).map(String::from).collect()];
    let share =
        |one: &Measured| Some(one.bits_per_byte(Tool::Docstore)? / one.bits_per_byte(Tool::Xz)?);
    let megabytes = |bytes: u64| format!("{:.1}", bytes as f64 / 1e6);
    let bits = |value: f64| format!("{value:.2}");
    for one in &results.collections {
        let mut row = vec![escape(&one.name), one.documents.to_string(), megabytes(one.bytes)];
        row.extend(tools.iter().map(|&tool| cell(one.bits_per_byte(tool), bits)));
        row.extend([cell(share(one), number), cell(one.cache, megabytes)]);
        rows.push(row);
    }
    let mut means = vec!["Geometric mean".into(), String::new(), String::new()];
    means.extend(tools.iter().map(|&tool| cell(results.mean(|one| one.bits_per_byte(tool)), bits)));
    means.extend([cell(results.mean(share), number), String::new()]);
    rows.push(means);
    rows
}

fn gets(results: &Results) -> Vec<Row> {
    let mut tools = results.tools();
    tools.retain(|tool| results.collections.iter().any(|one| one.gets.contains_key(tool)));
    let head = iter::once("Collection").chain(tools.iter().map(|tool| tool.label()));
    let rows = results.collections.iter().map(|one| {
        let times = tools.iter().map(|tool| cell(one.gets.get(tool).copied(), time));
        iter::once(escape(&one.name)).chain(times).collect()
    });
    iter::once(head.map(String::from).collect()).chain(rows).collect()
}

fn speeds(results: &Results, races: &BTreeSet<Race>, limits: bool) -> Vec<Row> {
    let rows = races.iter().map(|race| {
        let ours = results.mean(|one| Some(one.races.get(race)?.ours));
        let theirs = results.mean(|one| Some(one.races.get(race)?.theirs));
        let ratio = ours.zip(theirs).map(|(ours, theirs)| ours / theirs);
        let [task, peer] = describe(*race);
        let times = [task, peer, cell(ours, time), cell(theirs, time)];
        times.into_iter().chain(judged(ratio, race.limit(), limits)).collect()
    });
    let head = ["Task", "Peer", "docstore's time", "Peer's time", "Ratio"];
    iter::once(with_limit(&head, limits)).chain(rows).collect()
}

fn ratios(results: &Results, races: &BTreeSet<Race>) -> Vec<Row> {
    let names = results.collections.iter().map(|one| escape(&one.name));
    let rows = races.iter().map(|race| {
        let times = results.collections.iter().map(|one| one.races.get(race));
        let ratios = times.map(|times| cell(times, |times| number(times.ratio())));
        describe(*race).into_iter().chain(ratios).collect()
    });
    iter::once(["Task".into(), "Peer".into()].into_iter().chain(names).collect())
        .chain(rows)
        .collect()
}

fn versions(results: &Results) -> Vec<Row> {
    let outcomes = || results.versions.values().filter(|outcome| !outcome.sizes.is_empty());
    let keepers: BTreeSet<Keeper> = outcomes().flat_map(|one| one.sizes.keys().copied()).collect();
    let head = iter::once("History").chain(keepers.iter().map(|keeper| keeper.label()));
    let megabytes = |bytes: f64| format!("{:.3}", bytes / 1e6);
    let rows = outcomes().map(|outcome| {
        let show = |sizes: &Sizes| {
            format!("{} ({})", megabytes(sizes.all as f64), megabytes(sizes.growth()))
        };
        let sizes = keepers.iter().map(|keeper| cell(outcome.sizes.get(keeper), show));
        iter::once(escape(&outcome.title)).chain(sizes).collect()
    });
    iter::once(head.map(String::from).collect()).chain(rows).collect()
}

fn figures(figures: &[Figure], limits: bool) -> Vec<Row> {
    let (mut rows, mut last_case) = (vec![with_limit(&["Case", "Measure", "Result"], limits)], "");
    for figure in figures {
        let case = if figure.case == last_case { String::new() } else { escape(&figure.case) };
        let value = judged(Some(figure.value), figure.limit, limits);
        rows.push([case, figure.measure.clone()].into_iter().chain(value).collect());
        last_case = &figure.case;
    }
    rows
}

fn with_limit(head: &[&str], limits: bool) -> Row {
    head.iter().copied().chain(limits.then_some("At most")).map(String::from).collect()
}

/// The cell of a figure, and with `limits` that of its limit.
fn judged(value: Option<f64>, limit: Option<f64>, limits: bool) -> Row {
    if !limits {
        return vec![cell(value, number)];
    }
    let is_missed = value.zip(limit).is_some_and(|(value, limit)| value > limit);
    let verdict = if is_missed { " (missed)" } else { "" };
    vec![cell(value, number) + verdict, limit.map(|limit| limit.to_string()).unwrap_or_default()]
}

fn describe(race: Race) -> [String; 2] {
    match race {
        Race::Add => ["`add` into an empty store", r"`tar \| xz -9`"],
        Race::Get => ["`get`, a new process, no cache", "`unsquashfs -cat`"],
        Race::Export => ["`export -`", "`xz -dc`"],
        Race::LibraryGet => ["Library `get`, one thread", "`zstd` crate, prepared dictionary"],
        Race::Put => ["`put` of 2 KB, a new process", "`sqlite3`, one synced insert"],
        Race::AddAgain => {
            ["`add` again, nothing changed", "`restic backup` again, less opening the repository"]
        }
        Race::GrepWord => ["`grep -w`, a rare word", r"`xz -dc \| rg`"],
        Race::GrepRegex => ["`grep`, a regular expression", r"`xz -dc \| rg`"],
        Race::GrepWordLoose => ["`grep -w`, a rare word", "`rg` on the loose files"],
        Race::GrepRegexLoose => ["`grep`, a regular expression", "`rg` on the loose files"],
    }
    .map(String::from)
}

/// A table whose first row is its head, and whose first `words` columns are not numbers.
fn section(title: &str, caption: &str, words: usize, mut rows: Vec<Row>) -> String {
    let rule = (0..rows[0].len()).map(|column| if column < words { "---" } else { "--:" }.into());
    rows.insert(1, rule.collect());
    let lines: String = rows.iter().map(|row| format!("| {} |\n", row.join(" | "))).collect();
    format!("## {title}\n\n{caption}\n\n{lines}")
}

fn cell<T>(value: Option<T>, show: impl Fn(T) -> String) -> String {
    value.map_or("-".into(), show)
}

/// Three digits or so, and no fraction on a count.
fn number(value: f64) -> String {
    let decimals = match value {
        _ if value.fract() == 0.0 => 0,
        ..2.0 => 3,
        ..10.0 => 2,
        ..100.0 => 1,
        _ => 0,
    };
    format!("{value:.decimals$}")
}

fn time(seconds: f64) -> String {
    match seconds {
        ..1e-3 => format!("{:.1} µs", seconds * 1e6),
        ..0.1 => format!("{:.1} ms", seconds * 1e3),
        ..1.0 => format!("{:.0} ms", seconds * 1e3),
        _ => format!("{seconds:.2} s"),
    }
}

/// Keeps a folder's name from being read as Markdown, or by the terminal.
fn escape(name: &str) -> String {
    let escaped = name.chars().map(|character| match character {
        '\\' | '|' | '`' | '*' | '_' | '<' | '[' | '&' => format!("\\{character}"),
        _ if character.is_control() => character.escape_default().to_string(),
        _ => character.to_string(),
    });
    escaped.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_odd_name_stays_in_its_cell_and_a_missing_peer_is_named() {
        let mut results = Results::default();
        let sizes = [(Tool::Docstore, 500_000)].into();
        results.add(Measured {
            name: "a|b\n".into(),
            bytes: 2_000_000,
            sizes,
            ..Measured::default()
        });
        assert!(!results.has_programs(&["no-such-peer"]));
        let text = markdown(&results, false);
        assert!(text.contains("| a\\|b\\n | 0 | 2.0 | 2.00 | - | - |\n"), "{text}");
        assert!(text.ends_with("not measured: no-such-peer.\n"), "{text}");
    }
}
