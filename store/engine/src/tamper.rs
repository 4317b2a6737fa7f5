//! Hooks for tests: a bug in the encoder, and packs that fill up after a few bytes.

use std::cell::Cell;

use docstore_codec::Encoded;

/// A bug in the encoder, as what it does to the encoder's output.
pub type EncoderBug = fn(&mut Encoded);

thread_local! {
    static ENCODER_BUG: Cell<Option<EncoderBug>> = const { Cell::new(None) };
    static PACK_LEN: Cell<usize> = const { Cell::new(usize::MAX) };
}

/// Gives the encoder a bug, or none, for the packs that this thread codes: the small ones.
pub fn set_encoder_bug(bug: Option<EncoderBug>) {
    ENCODER_BUG.set(bug);
}

pub(crate) fn tampered(mut encoded: Encoded) -> Encoded {
    ENCODER_BUG.get().inspect(|bug| bug(&mut encoded));
    encoded
}

/// Runs `write` so that, on this thread, `len` bytes of text fill a pack.
pub fn with_pack_len<T>(len: usize, write: impl FnOnce() -> T) -> T {
    let before = PACK_LEN.replace(len);
    let outcome = write();
    PACK_LEN.set(before);
    outcome
}

pub(crate) fn fills_a_small_pack(text_len: usize) -> bool {
    text_len >= PACK_LEN.get()
}

/// A bug in the writing of a delta's script, as what it does to the script's bytes.
pub type ScriptBug = fn(&mut Vec<u8>);

thread_local! {
    static SCRIPT_BUG: Cell<Option<ScriptBug>> = const { Cell::new(None) };
}

/// Gives the scripts that this thread writes a bug, or none.
pub fn set_script_bug(bug: Option<ScriptBug>) {
    SCRIPT_BUG.set(bug);
}

pub(crate) fn tampered_script(mut script: Vec<u8>) -> Vec<u8> {
    SCRIPT_BUG.get().inspect(|bug| bug(&mut script));
    script
}
