//! Handling SIGINT and SIGTERM.
//!
//! A store stays whole whenever its writer dies, so a command may be stopped at any point. It is
//! still given a moment to remove its temporary files.
//! Then the process ends by the signal itself, which
//! is what tells a calling shell to stop too.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::Duration;
use std::{io, process, thread};

use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

use crate::output;

/// How long a command may take to clean up. One that is waiting for input or learning a model does
/// not see the flag, and is ended after this time.
const GRACE: Duration = Duration::from_millis(500);

const SIGNALS: [i32; 2] = [SIGINT, SIGTERM];

/// The signal that has arrived, or 0.
static RECEIVED: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// A flag that is raised by SIGINT or SIGTERM. Until this is called, they kill at once.
pub fn flag() -> Arc<AtomicBool> {
    static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        let flag = Arc::default();
        // If this fails, the signals keep their usual effect, which is safe too.
        let _ = watch(&flag);
        flag
    });
    Arc::clone(&FLAG)
}

fn watch(flag: &Arc<AtomicBool>) -> io::Result<()> {
    let mut signals = Signals::new(SIGNALS)?;
    thread::Builder::new().spawn(move || {
        signals.forever().next();
        thread::sleep(GRACE);
        exit_if_signalled();
    })?;
    // The handler itself raises the flag. Ctrl-C also ends a pipe that feeds us, and the flag must
    // be up before that can pass for the end of a document.
    for signal in SIGNALS {
        signal_hook::flag::register_usize(signal, Arc::clone(&RECEIVED), signal as usize)?;
        signal_hook::flag::register(signal, Arc::clone(flag))?;
    }
    Ok(())
}

/// Ends the process if it has been told to stop.
pub fn exit_if_signalled() {
    let signal = RECEIVED.load(Ordering::SeqCst) as i32;
    if signal != 0 {
        output::clear_progress();
        output::error("interrupted");
        let _ = signal_hook::low_level::emulate_default_handler(signal);
        process::exit(128 + signal);
    }
}

/// Makes a write beyond `ulimit -f` fail like any other, where it would have killed the process.
pub fn survive_file_size_limit() {
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
}
