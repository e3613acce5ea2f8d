//! The allocator's settings for a run.

/// A run allocates and frees buffers of megabytes all the time. By default glibc returns each to the
/// kernel and faults it in again, which can take half the time of a run.
///
/// Call it once the links are up. Each socket's buffer is tens of megabytes that stay untouched, unless they come
/// from the kept memory.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[expect(unsafe_code)]
pub(crate) fn keep_freed() {
    // A thread's heap grows in pieces of 64 MiB, and an empty piece is kept only within the padding.
    for (setting, bytes) in [
        (libc::M_MMAP_THRESHOLD, 32 << 20),
        (libc::M_TRIM_THRESHOLD, 256 << 20),
        (libc::M_TOP_PAD, 64 << 20),
    ] {
        // SAFETY: it takes no pointer. It stores one word that other threads read, as glibc's `free` does itself.
        unsafe { libc::mallopt(setting, bytes) };
    }
}

#[cfg(not(all(target_os = "linux", target_env = "gnu")))]
pub(crate) fn keep_freed() {}
