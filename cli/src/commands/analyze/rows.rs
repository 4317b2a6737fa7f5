//! The lines of the report: each category's files, then the category, and last the total.
//!
//! A category's words are counted as if its files were one text.

use std::collections::BTreeMap;
use std::path::Path;

use docstore_schemes::corpus::{Cost, Counts, Encoding, Pair, Text, Vocabulary};

use crate::commands::samples::{Sample, shown};
use crate::output;

/// A scheme or docstore, with its cost for each file.
pub struct Method {
    pub name: String,
    pub costs: Vec<Cost>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    File,
    Category,
    Total,
}

#[derive(Debug)]
pub struct Row<'a> {
    pub kind: Kind,
    /// The path of the file or the folder; empty for the total.
    pub path: &'a Path,
    pub files: usize,
    pub bytes: u64,
    pub counts: Counts,
    /// Whether the file has the highest or the lowest TTR of its category.
    pub selected: Option<&'static str>,
    /// The figures of each method.
    pub figures: Vec<Figures>,
}

#[derive(Debug)]
pub struct Figures {
    pub cost: Cost,
    /// The mean of the files' bits a byte. As in the papers, all files weigh the same.
    pub mean: Option<f64>,
    pub mean_with_dictionary: Option<f64>,
}

impl Figures {
    fn of(costs: impl Iterator<Item = Cost> + Clone) -> Self {
        let mean = |figure: fn(&Cost) -> Option<f64>| {
            let all: Vec<_> = costs.clone().filter_map(|cost| figure(&cost)).collect();
            (!all.is_empty()).then(|| all.iter().sum::<f64>() / all.len() as f64)
        };
        Self {
            mean: mean(Cost::bits_per_byte),
            mean_with_dictionary: mean(Cost::bits_per_byte_with_dictionary),
            cost: costs.sum(),
        }
    }
}

pub fn category(file: &Path) -> &Path {
    file.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

pub fn of<'a>(files: &'a [Sample], methods: &[Method], encoding: Encoding) -> Vec<Row<'a>> {
    let row = |kind, path, places: &[usize], vocabulary: &Vocabulary| Row {
        kind,
        path,
        files: places.len(),
        bytes: places.iter().map(|&place| files[place].bytes.len() as u64).sum(),
        counts: vocabulary.counts(),
        selected: None,
        figures: methods
            .iter()
            .map(|method| Figures::of(places.iter().map(|&place| method.costs[place])))
            .collect(),
    };
    let mut categories = BTreeMap::<_, Vec<_>>::new();
    for (place, file) in files.iter().enumerate() {
        categories.entry(category(&file.path)).or_default().push(place);
    }

    let (mut rows, mut of_all, mut doubtful) = (Vec::new(), Vocabulary::default(), Vec::new());
    for (folder, places) in categories {
        let (first, mut of_category) = (rows.len(), Vocabulary::default());
        for &place in &places {
            let Sample { path, bytes } = &files[place];
            let text = Text::decode(bytes, encoding);
            doubtful.extend(text.is_doubtful.then_some(path.as_path()));
            let vocabulary = Vocabulary::of(&text.characters);
            rows.push(row(Kind::File, path, &[place], &vocabulary));
            of_category.merge(vocabulary);
        }
        let pair = Pair::of(rows[first..].iter().map(|row| row.counts));
        for (place, which) in
            [pair.highest, pair.lowest].into_iter().flatten().zip(["highest", "lowest"])
        {
            rows[first + place].selected = Some(which);
        }
        rows.push(row(Kind::Category, folder, &places, &of_category));
        of_all.merge(of_category);
    }
    rows.push(row(Kind::Total, Path::new(""), &Vec::from_iter(0..files.len()), &of_all));
    warn_of(&doubtful, encoding);
    rows
}

fn warn_of(doubtful: &[&Path], encoding: Encoding) {
    let which = match doubtful {
        [] => return,
        [only] => format!("{} holds", shown(only)),
        [first, rest @ ..] => format!("{} and {} more hold", shown(first), rest.len()),
    };
    output::warning(format_args!(
        "{which} NULs or bytes that are not {}, so words may be miscounted; see --encoding",
        encoding.name()
    ));
}
