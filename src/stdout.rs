//! Whether standard output can be written at all.
//!
//! Rust's runtime replaces a closed standard output with `/dev/null`. It also reports success for a
//! write to one that is open for reading only. Either would lose a result with exit code 0.
#![cfg_attr(unix, expect(unsafe_code))]

use std::io::{self, StdoutLock};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Standard output, or an error if whatever is written to it would be lost.
pub(crate) fn lock() -> io::Result<StdoutLock<'static>> {
    match IS_CLOSED.load(Relaxed) {
        true => Err(io::Error::other("it is closed")),
        false => Ok(io::stdout().lock()),
    }
}

/// The loader calls this before Rust's runtime starts.
#[cfg(unix)]
#[used]
#[cfg_attr(
    target_vendor = "apple",
    unsafe(link_section = "__DATA,__mod_init_func")
)]
#[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
static LOOK: extern "C" fn() = {
    extern "C" fn look() {
        // SAFETY: the call takes no pointer, and changes nothing.
        let flags = unsafe { libc::fcntl(libc::STDOUT_FILENO, libc::F_GETFL) };
        let is_closed = flags == -1 || flags & libc::O_ACCMODE == libc::O_RDONLY;
        IS_CLOSED.store(is_closed, Relaxed);
    }
    look
};
