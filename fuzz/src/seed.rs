//! Real inputs for every target to start from.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use docstore::backup::{Add, Export};
use docstore::testing::{Forge, Part, parsers, sealed};
use docstore::{Options, Store};
use docstore_codec::{Coded, Script};
use docstore_schemes::{Filter, Scheme};

use crate::{CODED, TEXT, TEXTS, dictionaries, model};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Writes the seeds of `target` into its corpus. Each target calls this as it starts.
pub fn plant(target: &str) {
    let folder = corpus(target);
    fs::create_dir_all(&folder).unwrap();
    for (number, input) in inputs(target).unwrap().into_iter().enumerate() {
        fs::write(folder.join(format!("seed-{number}")), input).unwrap();
    }
}

fn inputs(target: &str) -> Result<Vec<Vec<u8>>> {
    let block = |(block, text): (&Coded, &Vec<u8>)| {
        [&[block.codec.id()], &(text.len() as u32).to_le_bytes()[..3], &block.bytes].concat()
    };
    let numbered = |(number, part): (u8, Part)| [&[number], &part.bytes[..]].concat();
    Ok(match target {
        "words" => vec![[&(CODED.word_count as u16).to_le_bytes(), &CODED.words[..]].concat()],
        "model" => vec![model().to_vec()],
        "block" => CODED.blocks.iter().zip(&*TEXTS).map(block).collect(),
        "delta" => deltas()?,
        "guard" => vec![TEXTS[0].clone()],
        "schemes" => schemes()?,
        "store" => (0..).zip(Forge::new(&store()?)?.parts()?).map(numbered).collect(),
        "tar" => archives(&store()?)?,
        "container" => parsers::samples(&store()?)?[0].clone(),
        "sealed" => sealed::samples()?,
        "catalog" => {
            // Only a run of several pages has an fst.
            let paged = crate::open(Options::new(), &Default::default())?;
            let mut batch = paged.batch()?;
            (0..2100).try_for_each(|number| batch.put(format!("folder/{number}"), ""))?;
            batch.commit()?;
            [&parsers::samples(&store()?)?[1][..], &parsers::samples(&paged)?[1]].concat()
        }
        _ => return Err("no such target".into()),
    })
}

/// A true script with its new text, and a base followed by a near copy.
fn deltas() -> Result<Vec<Vec<u8>>> {
    let (base, text) = (&TEXT.as_bytes()[..1500], edited().into_bytes());
    let script = Script::between(base, &text).ok_or("the texts are alike")?;
    let len = |bytes: &[u8]| (bytes.len() as u16).to_le_bytes();
    Ok(vec![
        [&len(&text)[..], &script.write(), &script.new_text(&text)].concat(),
        [&len(base), base, &text].concat(),
    ])
}

/// The first of [`TEXTS`], with some words changed.
fn edited() -> String {
    TEXT[..1500].replace("the", "one")
}

fn corpus(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("corpus").join(name)
}

/// Four versions in four packs, with a model, metadata, a delta and a removal. It is kept with the
/// corpora, because the inputs of the `store` target name its files.
pub fn store() -> Result<Store> {
    let store = Options::new().cache(None).open(corpus("sample-store"))?;
    if !store.log()?.is_empty() {
        return Ok(store);
    }
    let mut batch = store.batch()?;
    TEXTS.iter().zip(0..).try_for_each(|(text, number)| batch.put(format!("a/{number}"), text))?;
    batch.commit()?;
    Add::new(["targets/words.rs"]).directory(env!("CARGO_MANIFEST_DIR")).run(&store)?;
    store.put("a/0", edited())?;
    store.remove("a/1")?;
    Ok(store)
}

/// The formats that GNU tar writes, of a tree with long names, links and a hole; and our own.
fn archives(store: &Store) -> Result<Vec<Vec<u8>>> {
    let tree = corpus("sample-tree");
    let script = "rm -rf \"$0\"; mkdir -p \"$0/d\"; cd \"$0\"; echo text > d/f; ln d/f hard
                  ln -s \"$(printf %0120d 1)\" \"$(printf %0120d 2)\"; truncate -s 99K s; echo end >> s";
    Command::new("sh").args(["-ec", script]).arg(&tree).status()?;
    let mut archives = Vec::new();
    for flags in [
        "-H ustar d hard",
        "-H gnu -S .",
        "-H pax -S .",
        "-H pax -S --sparse-version=0.0 s",
        "-H pax -S --sparse-version=0.1 s",
        "-z d",
    ] {
        let mut tar = Command::new("tar");
        archives.push(tar.current_dir(&tree).arg("-cb1").args(flags.split(' ')).output()?.stdout);
    }
    let mut own = Vec::new();
    Export::new().run(&store.snapshot()?, &mut own)?;
    archives.push(own);
    Ok(archives)
}

/// For each filter an input of each mode of the `schemes` target.
fn schemes() -> Result<Vec<Vec<u8>>> {
    let text = [&TEXT[..600], "আমার সোনার বাংলা"].concat().into_bytes();
    let (mut inputs, mut dictionaries) = (Vec::new(), dictionaries());
    for (number, filter) in (0..).zip(Filter::all()) {
        let scheme = Scheme::ALL.iter().position(|&scheme| scheme == filter.scheme());
        let dictionary = &mut dictionaries[scheme.ok_or("an unlisted scheme")?];
        let (codes, mut stream) = (filter.transform(dictionary, &text)?, Vec::new());
        filter.encode(dictionary, &text[..], &mut stream)?;
        let packed = filter.backend().compress(&codes)?;
        let words = dictionary.as_bytes().split_inclusive(|&byte| byte == b'\n').take(30);
        let modes = [
            (text.len(), codes.clone()),
            (codes.len(), packed),
            (0, stream),
            (0, words.flatten().copied().collect()),
        ];
        for (mode, (len, bytes)) in (0..).zip(modes) {
            inputs.push([&[number, mode], &(len as u16).to_le_bytes(), &bytes[..]].concat());
        }
    }
    Ok(inputs)
}
