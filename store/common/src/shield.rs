//! Calls into fst and sled, which panic on bytes they do not expect.

use std::cell::Cell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;
use std::thread;

thread_local! {
    static SHIELDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `call`, turning a panic into `None` and keeping its message off the terminal. The caller
/// must not trust what `call` was changing. Panics elsewhere reach the previous hook as before.
pub fn shield<T>(call: impl FnOnce() -> T) -> Option<T> {
    static HOOK: Once = Once::new();
    // Setting a hook while unwinding would abort.
    if !HOOK.is_completed() && !thread::panicking() {
        HOOK.call_once(|| {
            let previous = panic::take_hook();
            panic::set_hook(Box::new(move |panic| {
                if !SHIELDED.get() && !is_sled_worker() {
                    previous(panic);
                }
            }));
        });
    }
    let outer = SHIELDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    SHIELDED.set(outer);
    outcome.ok()
}

fn is_sled_worker() -> bool {
    thread::current().name().is_some_and(|name| name.starts_with("sled-io"))
}
