//! What someone without the key can do to the files of an encrypted store, and the parsers that then
//! meet the result.

use docstore_common::Result;
use docstore_format::container::{Contents, Header, Layout, Section, content_of, without};
use docstore_format::keyring::{Key, Keyring, Sealing};
use docstore_format::sealed::{Envelope, key_file, pack};
use docstore_format::{Manifest, Name, PackId, StoreId, WriterId};
use docstore_migrations::Format;
use docstore_seal::{KeyRecord, MasterKey, Secret};
use xxhash_rust::xxh3::xxh3_64;

fn layout(name: &str, header: &Header) -> Layout {
    match Name::parse(name) {
        Some(Name::Commit(number)) => Layout::of_commit(number, header.geometry),
        Some(Name::Pack(id)) => Layout::of_pack(header.store, id, header.geometry),
        _ => panic!("{name} is neither a commit nor a pack"),
    }
}

/// The content of the sound commit or pack `name`: its payloads, joined.
pub fn content(name: &str, file: &[u8]) -> Vec<u8> {
    let header = Header::decode(name, file).expect("a sound header");
    content_of(&layout(name, &header), file).ok().flatten().expect("a sound file")
}

/// The file `name` with this `content`, and with all checksums and parity to match.
pub fn with_checksums(name: &str, mut content: Vec<u8>) -> Vec<u8> {
    const DATA_CHECKSUM: std::ops::Range<usize> = 28..36;
    let header = Header::decode(name, &content).expect("a sound header");
    let checksum = xxh3_64(&content[header.geometry.shared_len as usize..]);
    content[DATA_CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
    layout(name, &header).seal(&content).expect("any content can be laid out")
}

/// `bytes` as each kind of secret, as a key record and its file, as the envelope of a commit, as a
/// manifest, as the content of a pack, and as a sealed pack.
pub fn parse(bytes: &[u8]) {
    let _ = (Secret::password(bytes), Secret::password_file(bytes), Secret::key_file(bytes));
    if let Some(record) = KeyRecord::decode(bytes) {
        assert_eq!(record.encode(), bytes);
        assert_eq!(key_file::decode(&key_file::encode(&record)), Some(record));
    }
    key_file::decode(bytes);

    let master = MasterKey::generate().expect("random numbers");
    let (store, envelope) = (StoreId(master.store()), Envelope(bytes.to_vec()));
    envelope.first().and_then(|first| first.outline()).or(envelope.outline());
    assert!(envelope.open(&master).is_none(), "a forged commit opened");
    if let Some(manifest) = Manifest::decode(Format::CURRENT, bytes)
        && let Ok(envelope) = Envelope::seal(&master, &manifest)
    {
        assert_eq!(envelope.open(&master), Some(manifest.encode()));
        assert_eq!(envelope.outline().map(|outline| outline.files), Some(manifest.files));
    }
    let _ = without("", bytes, &[Section::Manifest], store);

    let id = PackId { writer: WriterId::draw(false).expect("random numbers"), serial: 1 };
    let contents =
        Contents { sections: vec![(Section::Words, bytes.into())], data: bytes.repeat(3) };
    let (inner, plain) = contents.assemble(store, 0).expect("a small pack");
    let (outer, sealed) = pack::seal(&master, id, inner, &plain).expect("a small pack");
    let file = Layout::of_pack(store, id, outer).seal(&sealed).expect("a small pack");
    assert!(pack::fits(&inner, &outer));
    assert!(pack::open(&master, id, &outer, &file).is_some_and(|text| text.starts_with(&plain)));
    assert!(pack::open(&master, id, &outer, bytes).is_none(), "a forged pack opened");
}

/// A sound input of each kind for [`parse`].
pub fn samples() -> Result<Vec<Vec<u8>>> {
    let master = MasterKey::generate()?;
    let contents = Contents { sections: vec![(Section::Manifest, vec![1; 9])], data: vec![2; 9] };
    let (geometry, content) = contents.assemble(StoreId(master.store()), 0)?;
    let mut samples = vec![content, master.recovery_key().as_bytes().into()];
    let mut keyring = Keyring::default();
    for secret in [Secret::key_file([7; 32])?, Secret::password("password")?.with_cost(32, 1)?] {
        let record = KeyRecord::new(&master, &secret, 0)?;
        samples.extend([record.encode(), key_file::encode(&record)]);
        keyring.removed.push(record.id);
        keyring.keys.push(Key { record, label: "label".into() });
    }
    let files = vec![(PackId { writer: WriterId::draw(true)?, serial: 1 }, geometry)];
    let sealing = Some(Sealing::new(keyring).next(&[[1; 4]], false));
    let manifest = Manifest { height: 1, files, sealing, ..Manifest::default() };
    samples.extend([manifest.encode(), Envelope::seal(&master, &manifest)?.0]);
    Ok(samples)
}
