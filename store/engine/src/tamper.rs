//! A hook that plants a bug in the encoder, to test the check before a commit.

use std::cell::Cell;

use docstore_codec::Encoded;

/// A bug in the encoder, as what it does to the encoder's output.
pub type EncoderBug = fn(&mut Encoded);

thread_local! {
    static ENCODER_BUG: Cell<Option<EncoderBug>> = const { Cell::new(None) };
}

/// Gives the encoder a bug, or none, for the packs that this thread codes: the small ones.
pub fn set_encoder_bug(bug: Option<EncoderBug>) {
    ENCODER_BUG.set(bug);
}

pub(crate) fn tampered(mut encoded: Encoded) -> Encoded {
    ENCODER_BUG.get().inspect(|bug| bug(&mut encoded));
    encoded
}
