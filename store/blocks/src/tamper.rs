//! Hooks for tests: a bug in the writing of scripts, and packs that fill up after a few bytes.

use std::cell::Cell;

/// A bug in the writing of a delta's script, as what it does to the script's bytes.
pub type ScriptBug = fn(&mut Vec<u8>);

thread_local! {
    static PACK_LEN: Cell<usize> = const { Cell::new(usize::MAX) };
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
