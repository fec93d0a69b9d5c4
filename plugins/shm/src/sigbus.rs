//! Survives a segment's file being cut short. Touching what was cut off raises SIGBUS, so a handler
//! puts blank memory in the segment's place, and the endpoint then attaches afresh.

use std::io;
use std::os::unix::fs::MetadataExt;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use crosspatch_shm_client::Reader;

const MOST_SEGMENTS: usize = 256;

struct Slot {
    /// 0 while the slot is free.
    start: AtomicUsize,
    len: AtomicUsize,
    was_cut: AtomicBool,
}

static SLOTS: [Slot; MOST_SEGMENTS] = [const {
    Slot { start: AtomicUsize::new(0), len: AtomicUsize::new(0), was_cut: AtomicBool::new(false) }
}; MOST_SEGMENTS];
static EARLIER_HANDLER: OnceLock<libc::sigaction> = OnceLock::new();

type Handler = unsafe extern "C" fn(libc::c_int, *mut libc::siginfo_t, *mut libc::c_void);

unsafe extern "C" fn handle(
    signal: libc::c_int,
    info: *mut libc::siginfo_t,
    context: *mut libc::c_void,
) {
    // SAFETY: the system lends `info`. The range that is mapped over belongs to a live segment, and
    // an earlier handler with SA_SIGINFO has this function's type.
    unsafe {
        let at = (*info).si_addr().addr();
        for slot in &SLOTS {
            let (start, len) = (slot.start.load(SeqCst), slot.len.load(SeqCst));
            let access = libc::PROT_READ | libc::PROT_WRITE;
            let flags = libc::MAP_FIXED | libc::MAP_PRIVATE | libc::MAP_ANON;
            if (start..start + len).contains(&at)
                && libc::mmap(start as _, len, access, flags, -1, 0) != libc::MAP_FAILED
            {
                return slot.was_cut.store(true, SeqCst);
            }
        }
        // Another version of this plugin may know the address.
        match EARLIER_HANDLER.get().filter(|earlier| earlier.sa_flags & libc::SA_SIGINFO != 0) {
            Some(earlier) => {
                std::mem::transmute::<usize, Handler>(earlier.sa_sigaction)(signal, info, context)
            }
            None => _ = libc::signal(signal, libc::SIG_DFL),
        }
    }
}

/// Guards one segment. Drop it before the segment.
pub struct Guard(&'static Slot);

impl Guard {
    pub fn new(reader: &Reader) -> io::Result<Self> {
        // SAFETY: both structs are valid as zeros and outlive the call; plugins are never unloaded.
        EARLIER_HANDLER.get_or_init(|| unsafe {
            let [mut own, mut earlier]: [libc::sigaction; 2] = std::mem::zeroed();
            own.sa_sigaction = handle as Handler as usize;
            own.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
            libc::sigaction(libc::SIGBUS, &own, &mut earlier);
            earlier
        });
        let addresses = reader.addresses();
        let claim =
            |slot: &&Slot| slot.start.compare_exchange(0, addresses.start, SeqCst, SeqCst).is_ok();
        let full = || io::Error::other(format!("the limit is {MOST_SEGMENTS} segments"));
        let slot = SLOTS.iter().find(claim).ok_or_else(full)?;
        slot.was_cut.store(false, SeqCst);
        slot.len.store(addresses.len(), SeqCst);
        Ok(Self(slot))
    }

    /// Why the segment is of no more use. One that was removed serves for as long as its peer stays.
    pub fn fault(&self, reader: &Reader, has_peer: bool) -> Option<&'static str> {
        let file = reader.metadata().ok()?;
        if self.0.was_cut.load(SeqCst) || file.len() < reader.addresses().len() as u64 {
            return Some("another program cut the segment's file short");
        }
        (file.nlink() == 0 && !has_peer).then_some("the segment's file was removed")
    }
}

impl Drop for Guard {
    fn drop(&mut self) {
        self.0.len.store(0, SeqCst);
        self.0.start.store(0, SeqCst);
    }
}
