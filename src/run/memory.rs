//! The allocator's settings for a run.

/// A run allocates and frees buffers of megabytes all the time. By default glibc returns each to the
/// kernel and faults it in again, which can take half the time of a run.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code)]
pub(super) fn keep_freed() {
    // A thread's heap grows in pieces of 64 MiB, and an empty piece is kept only within the padding.
    for (setting, bytes) in [
        (libc::M_MMAP_THRESHOLD, 32 << 20),
        (libc::M_TRIM_THRESHOLD, 256 << 20),
        (libc::M_TOP_PAD, 64 << 20),
    ] {
        // SAFETY: it takes no pointer, and no other thread is running yet.
        unsafe { libc::mallopt(setting, bytes) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(super) fn keep_freed() {}
