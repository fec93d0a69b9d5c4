//! Real-time priority for the routing threads, for as long as they mostly sleep.
//!
//! A real-time thread that never sleeps keeps reloads, signals and the log off its core. So the
//! threads share a budget of half a core: one that is busy while it is overdrawn steps down to
//! normal priority, and steps up again when it fits.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};

use crosspatch_core::Level;

use crate::log;

/// Loads are in thousandths of a core.
const BUDGET: u32 = 500;
/// The gap to `BUDGET` keeps a thread from stepping up and down at each review.
const ROOM_TO_RETURN: u32 = 400;
const REVIEW_TIME: u64 = 1_000_000;
/// A load is averaged over about this long, so that a chord or a scene change is no flood.
const MEMORY: u64 = 10_000_000;

static IS_WANTED: AtomicBool = AtomicBool::new(false);
/// The loads of the threads that are raised now.
static SPENT: AtomicU32 = AtomicU32::new(0);

#[derive(Clone, Copy)]
pub enum Role {
    Endpoint,
    Scheduler,
}

impl Role {
    /// The scheduler comes first, and both stay below audio servers and the system's drivers.
    fn level(self) -> i32 {
        match self {
            Self::Endpoint => 2,
            Self::Scheduler => 3,
        }
    }

    /// The load up to which a thread never has to step down for the others.
    fn light_load(self) -> u32 {
        match self {
            Self::Endpoint => 20,
            Self::Scheduler => 100,
        }
    }
}

/// Says whether routing threads are to be raised, and tells whether that changes anything.
pub fn want(is_wanted: bool) -> bool {
    static IS_ALLOWED: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        let trial = system::set_level(Role::Scheduler.level()).and_then(|()| system::set_level(0));
        if let Err(why) = &trial {
            let text = format_args!("no real-time priority ({why}); {}", system::ADVICE);
            log::line(Level::Info, "router", text);
        }
        trial.is_ok()
    });
    let is_wanted = is_wanted && *IS_ALLOWED;
    IS_WANTED.swap(is_wanted, Relaxed) != is_wanted
}

/// The priority of the thread that holds it.
pub struct Priority {
    role: Role,
    /// What it has added to `SPENT`, while it is raised.
    charged: Option<u32>,
    load: u32,
    reviewed: u64,
    cpu_time: u64,
}

impl Priority {
    pub fn new(role: Role) -> Self {
        Self { role, charged: None, load: 0, reviewed: 0, cpu_time: system::cpu_time() }
    }

    /// Call it before each wait.
    #[inline]
    pub fn review(&mut self, now: u64, spins: bool) {
        if spins || !IS_WANTED.load(Relaxed) {
            self.set(false);
        } else if now - self.reviewed >= REVIEW_TIME {
            self.weigh(now);
        }
    }

    fn weigh(&mut self, now: u64) {
        let cpu_time = system::cpu_time();
        let used = cpu_time.saturating_sub(std::mem::replace(&mut self.cpu_time, cpu_time));
        let elapsed = now - std::mem::replace(&mut self.reviewed, now);
        self.load = ((u64::from(self.load) * MEMORY + 1000 * used) / (MEMORY + elapsed)) as u32;
        let others = SPENT.load(Relaxed) - self.charged.unwrap_or(0);
        let room = if self.charged.is_some() { BUDGET } else { ROOM_TO_RETURN };
        self.set(self.load <= self.role.light_load() || others + self.load <= room);
        // Raised threads of one level take turns only when they say so.
        if self.charged.is_some() && used > elapsed / 2 {
            std::thread::yield_now();
        }
    }

    #[inline]
    fn set(&mut self, raised: bool) {
        if raised != self.charged.is_some() {
            // The trial in `want` has shown that this is allowed.
            let _ = system::set_level(if raised { self.role.level() } else { 0 });
        }
        if let Some(before) = self.charged.take() {
            SPENT.fetch_sub(before, Relaxed);
        }
        if raised {
            SPENT.fetch_add(*self.charged.insert(self.load), Relaxed);
        }
    }
}

impl Drop for Priority {
    fn drop(&mut self) {
        self.set(false);
    }
}

#[cfg(unix)]
mod system {
    pub const ADVICE: &str = "for steadier timing on a busy machine, allow it with the line \
        `@audio - rtprio 95` in /etc/security/limits.conf and join the group audio";

    /// 0 is normal priority.
    pub fn set_level(level: i32) -> std::io::Result<()> {
        // Threads that a plugin starts are under no budget, so they must not inherit it.
        #[cfg(target_os = "linux")]
        let (flags, [normal, lowest]) = (libc::SCHED_RESET_ON_FORK, [0, 0]);
        // On macOS a thread starts at 31, in the same range as the real-time levels.
        #[cfg(not(target_os = "linux"))]
        let (flags, [normal, lowest]) = (0, [31, 40]);
        // SAFETY: the struct is valid as zeros, and outlives the call.
        let error = unsafe {
            let mut request: libc::sched_param = std::mem::zeroed();
            request.sched_priority = if level > 0 { lowest + level } else { normal };
            let policy = if level > 0 { libc::SCHED_FIFO } else { libc::SCHED_OTHER };
            libc::pthread_setschedparam(libc::pthread_self(), policy | flags, &request)
        };
        if error == 0 { Ok(()) } else { Err(std::io::Error::from_raw_os_error(error)) }
    }

    pub fn cpu_time() -> u64 {
        crate::host::clock::of_system(libc::CLOCK_THREAD_CPUTIME_ID)
    }
}

#[cfg(windows)]
mod system {
    use windows_sys::Win32::Foundation::FILETIME;
    use windows_sys::Win32::System::Threading::{
        GetCurrentThread, GetThreadTimes, SetThreadPriority, THREAD_PRIORITY_HIGHEST,
        THREAD_PRIORITY_NORMAL, THREAD_PRIORITY_TIME_CRITICAL,
    };

    pub const ADVICE: &str = "for steadier timing, start Crosspatch with `start /high`";

    /// 0 is normal priority. The highest is still below the range that audio threads have.
    pub fn set_level(level: i32) -> std::io::Result<()> {
        let priority = match level {
            0 => THREAD_PRIORITY_NORMAL,
            1 | 2 => THREAD_PRIORITY_HIGHEST,
            _ => THREAD_PRIORITY_TIME_CRITICAL,
        };
        // SAFETY: it takes no pointers.
        let is_set = unsafe { SetThreadPriority(GetCurrentThread(), priority) } != 0;
        if is_set { Ok(()) } else { Err(std::io::Error::last_os_error()) }
    }

    pub fn cpu_time() -> u64 {
        let mut times = [FILETIME::default(); 4];
        let [created, ended, kernel, user] = &mut times;
        // SAFETY: the four times outlive the call.
        unsafe { GetThreadTimes(GetCurrentThread(), created, ended, kernel, user) };
        let ticks =
            |it: &FILETIME| u64::from(it.dwHighDateTime) << 32 | u64::from(it.dwLowDateTime);
        100 * (ticks(kernel) + ticks(user))
    }
}
