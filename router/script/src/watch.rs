//! Keeps a call within its operations, time, memory and stack.

use std::cell::{Cell, RefCell};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use corosensei::stack::DefaultStack;
use rhai::{Dynamic, EvalAltResult, Position};

use crate::limits::{OPERATIONS, WORKING_MEMORY};
use crate::meter;
use crate::result::ScriptResult;

/// Time is counted in slices, so that a stall of the machine costs one however long it is. In a
/// virtual machine even the thread's own clock runs on through those, and on Windows it leaps.
const SLICES: u32 = 4;
/// An unoptimised build is this much slower, and should still accept the same scripts.
const SLICE: Duration = Duration::from_millis(if cfg!(debug_assertions) { 100 } else { 5 });
/// Calls shorter than this never pay for the system call that reads the thread's clock.
const UNTIMED: Duration = Duration::from_micros(200);
/// It looks after this many operations, or as soon as this many bytes have been allocated.
const OPERATIONS_PER_LOOK: u64 = 32;
const BYTES_PER_LOOK: usize = 64 << 10;
const STACK: usize = 64 << 20;
/// The rest of the stack is for what rhai does between operations, such as freeing nested values.
const STACK_FOR_CALLS: usize = STACK / 4;

const TOO_MANY_STEPS: &str = "it ran too long and was stopped, at the limit for steps; look for a \
    loop that never ends, or do the work in parts with `after`";
const TOO_SLOW: &str = "it ran too long and was stopped, at the limit for time; look for a loop that \
    never ends, or one that gives a large array to a function, which copies it each time";

/// Counts the slices that a call has used.
#[derive(Clone, Copy)]
struct Stopwatch {
    /// Before this, the slice cannot be over.
    next_reading: Option<Instant>,
    /// On the thread's clock.
    slice_began: Option<Duration>,
    slices: u32,
}

impl Stopwatch {
    const NEW: Self = Self { next_reading: None, slice_began: None, slices: 0 };

    /// Without a thread's clock only operations count, since a busy machine is no fault of the script's.
    fn look(&mut self, now: Instant, cpu_time: impl FnOnce() -> Option<Duration>) {
        if now < *self.next_reading.get_or_insert(now + UNTIMED) {
            return;
        }
        let cpu_time = cpu_time().unwrap_or_default();
        let mut used = cpu_time.saturating_sub(*self.slice_began.get_or_insert(cpu_time));
        if used >= SLICE {
            (self.slices, self.slice_began) = (self.slices + 1, Some(cpu_time));
            used = Duration::ZERO;
        }
        self.next_reading = Some(now + (SLICE - used).max(UNTIMED));
    }
}

struct Watch {
    operations: Cell<u64>,
    /// How many calls' worth of operations, time and memory this one may use.
    allowance: Cell<u32>,
    stack_top: Cell<usize>,
    held_before: Cell<usize>,
    allocated_at_look: Cell<usize>,
    stopwatch: Cell<Stopwatch>,
    overrun: Cell<Option<&'static str>>,
}

thread_local! {
    static WATCH: Watch = const {
        Watch {
            operations: Cell::new(0),
            allowance: Cell::new(1),
            stack_top: Cell::new(0),
            held_before: Cell::new(0),
            allocated_at_look: Cell::new(0),
            stopwatch: Cell::new(Stopwatch::NEW),
            overrun: Cell::new(None),
        }
    };
    static OWN_STACK: RefCell<Option<DefaultStack>> = RefCell::new(DefaultStack::new(STACK).ok());
}

/// Runs `work` on a stack that is large enough for rhai, which recurses over whatever a script
/// builds. The stack is only address space until it is used, and switching takes nanoseconds.
pub fn on_large_stack<T>(work: impl FnOnce() -> T) -> T {
    OWN_STACK.with(|stack| match stack.try_borrow_mut().as_deref_mut() {
        Ok(Some(stack)) => corosensei::on_stack(stack, work),
        _ => work(),
    })
}

/// Runs script code under the watch, and turns a panic into an error.
pub fn watched<T>(allowance: u32, work: impl FnOnce() -> ScriptResult<T>) -> ScriptResult<T> {
    WATCH.with(|watch| {
        watch.operations.set(0);
        watch.allowance.set(allowance);
        watch.stack_top.set(stack_position());
        watch.held_before.set(meter::bytes_held());
        watch.allocated_at_look.set(meter::bytes_allocated());
        watch.stopwatch.set(Stopwatch::NEW);
        watch.overrun.set(None);
    });
    let outcome = catch_unwind(AssertUnwindSafe(work))
        .unwrap_or_else(|_| Err("the script engine could not carry out this call".into()));
    // Some of rhai's functions swallow the errors of their callbacks.
    match WATCH.with(|watch| watch.overrun.get()) {
        Some(why) => Err(EvalAltResult::ErrorTerminated(why.into(), Position::NONE).into()),
        None => outcome,
    }
}

/// How many operations the latest call took.
pub fn operations() -> u64 {
    WATCH.with(|watch| watch.operations.get())
}

/// How many bytes the latest call has left behind it.
pub fn growth() -> usize {
    let growth = meter::bytes_held().wrapping_sub(WATCH.with(|watch| watch.held_before.get()));
    growth.cast_signed().max(0).cast_unsigned()
}

/// Counts one operation. A value ends the call.
#[inline]
pub fn step() -> Option<Dynamic> {
    WATCH.with(|watch| {
        let count = watch.operations.get() + 1;
        watch.operations.set(count);
        let allocated = meter::bytes_allocated().wrapping_sub(watch.allocated_at_look.get());
        if count.is_multiple_of(OPERATIONS_PER_LOOK) || allocated > BYTES_PER_LOOK {
            watch.overrun.set(watch.overrun.get().or_else(|| watch.exceeded()));
        }
        watch.overrun.get().map(|_| Dynamic::UNIT)
    })
}

impl Watch {
    #[cold]
    fn exceeded(&self) -> Option<&'static str> {
        let allowance = self.allowance.get();
        self.allocated_at_look.set(meter::bytes_allocated());
        if self.operations.get() > OPERATIONS * u64::from(allowance) {
            return Some(TOO_MANY_STEPS);
        }
        if growth() > WORKING_MEMORY * allowance as usize {
            return Some(
                "its values grew too large; look for a text or an array that keeps growing",
            );
        }
        if self.stack_top.get().abs_diff(stack_position()) > STACK_FOR_CALLS {
            return Some("its calls or values are nested too deeply");
        }
        let mut stopwatch = self.stopwatch.get();
        stopwatch.look(Instant::now(), cpu_time);
        self.stopwatch.set(stopwatch);
        (stopwatch.slices >= SLICES * allowance).then_some(TOO_SLOW)
    }
}

fn stack_position() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(std::hint::black_box(&marker)).addr()
}

/// The time that this thread has run, which leaves out waiting for a busy machine.
#[cfg(unix)]
fn cpu_time() -> Option<Duration> {
    rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().ok()
}

#[cfg(windows)]
fn cpu_time() -> Option<Duration> {
    use windows_sys::Win32::Foundation::FILETIME;
    use windows_sys::Win32::System::Threading::{GetCurrentThread, GetThreadTimes};
    let mut times = [FILETIME::default(); 4];
    let [created, ended, kernel, user] = &mut times;
    // SAFETY: the four times outlive the call.
    let is_known = unsafe { GetThreadTimes(GetCurrentThread(), created, ended, kernel, user) } != 0;
    let ticks = |it: &FILETIME| u64::from(it.dwHighDateTime) << 32 | u64::from(it.dwLowDateTime);
    is_known.then(|| Duration::from_nanos(100 * (ticks(kernel) + ticks(user))))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The slices of a call whose looks are these times apart, and how often it read the thread's clock.
    fn counted(gaps: &[Duration], thread_clock: impl Fn(Duration) -> Duration) -> (u32, u32) {
        let (start, mut stopwatch) = (Instant::now(), Stopwatch::NEW);
        let (mut elapsed, mut readings) = (Duration::ZERO, 0);
        for &gap in gaps {
            elapsed += gap;
            stopwatch.look(start + elapsed, || {
                readings += 1;
                Some(thread_clock(elapsed))
            });
        }
        (stopwatch.slices, readings)
    }

    #[test]
    fn stalls_stop_no_short_call_even_where_the_thread_is_charged_for_them() {
        let mut gaps = [SLICE / 300; 300];
        (gaps[50], gaps[100], gaps[200]) = (100 * SLICE, 5 * SLICE, 1000 * SLICE);
        assert_eq!(counted(&gaps, |elapsed| elapsed).0, SLICES - 1);
    }

    #[test]
    fn a_long_call_is_stopped_by_a_fine_clock_and_by_one_that_moves_in_ticks() {
        let tick = 3 * SLICE.as_nanos() as u64;
        let ticking = |it: Duration| Duration::from_nanos(it.as_nanos() as u64 / tick * tick);
        assert_eq!(counted(&[SLICE / 100; 450], |elapsed| elapsed), (SLICES, SLICES + 1));
        assert_eq!(counted(&[SLICE / 100; 1400], ticking).0, SLICES);
    }

    #[test]
    fn waiting_for_a_busy_machine_costs_nothing_and_few_readings() {
        assert_eq!(counted(&[SLICE / 100; 5000], |_| Duration::ZERO), (0, 50));
    }
}
