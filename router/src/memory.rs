//! Gives back to the system what reading a route file took, which is several times what its rig keeps.
//!
//! Only glibc holds on to it unasked.

/// Keeps large blocks apart from the heap. Left to itself, glibc stops that once it has freed one,
/// and one flood's memory then adds to the next one's.
pub fn keep_large_blocks_apart() {
    // SAFETY: it takes no pointers.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 2 << 20);
    }
}

/// It waits until other threads have let go of the old rig, and the new one is saved.
pub async fn give_back() {
    tokio::time::sleep(std::time::Duration::from_secs(1)).await;
    // SAFETY: it takes no pointers.
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    unsafe {
        libc::malloc_trim(0);
    }
}
