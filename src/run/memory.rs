//! The allocator's settings for a run.

/// A run allocates and frees buffers of megabytes all the time. By default glibc returns each to the
/// kernel and faults it in again, which can take half the time of a run.
///
/// Call it before any thread is started: glibc forbids it while others run.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code)]
pub(crate) fn keep_freed() {
    let threads = || std::fs::read_dir("/proc/self/task").map_or(1, Iterator::count);
    debug_assert_eq!(
        threads(),
        1,
        "the allocator is set up before any thread starts"
    );

    // Each socket has a mostly untouched buffer of 12.5 MiB. The threshold and the padding both stay below
    // that, since glibc clears whatever it hands out from a thread's heap.
    for (setting, bytes) in [
        (libc::M_MMAP_THRESHOLD, 12 << 20),
        (libc::M_TRIM_THRESHOLD, 256 << 20),
        (libc::M_TOP_PAD, 8 << 20),
    ] {
        // SAFETY: it takes no pointer, and no other thread runs.
        unsafe { libc::mallopt(setting, bytes) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn keep_freed() {}
