//! Two bytes of length, and then bytes that serve both as a script and as a base and a text.
#![no_main]

use docstore_codec::Script;
use docstore_fuzz::TEXT;

libfuzzer_sys::fuzz_target!(init: docstore_fuzz::seed::plant("delta"), |bytes: &[u8]| {
    let [low, high, bytes @ ..] = bytes else { return };
    let (len, mut out) = (usize::from(u16::from_le_bytes([*low, *high])), Vec::new());
    if let Ok((script, used)) = Script::read(bytes, len)
        && script.apply(TEXT.as_bytes(), &bytes[used..], &mut out).is_ok()
    {
        assert_eq!(script.symbols(&out, Vec::new()).len(), script.copies().len());
        assert_eq!(out.len(), len);
    }

    let (base, text) = bytes.split_at(len % (bytes.len() + 1));
    let Some(script) = Script::between(base, text) else { return };
    let (read, _) = Script::read(&script.write(), text.len()).unwrap();
    out.clear();
    read.apply(base, &script.new_text(text), &mut out).unwrap();
    assert!(out == text);
});
