//! A script as the router uses it: one version of its code, and the state that all versions share.

use std::hash::{BuildHasher, RandomState};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use rhai::{Dynamic, Map, Position};

use crate::compile::check::{Finding, HANDLERS};
use crate::compile::load::Loader;
use crate::data::globals::Globals;
use crate::data::message::Msg;
use crate::data::saved::{SavedValues, restore_all, save_all};
use crate::data::value::kind;
use crate::data::weight::weigh;
use crate::host::{Effects, Incoming, Mistake, ReadText, Sent, Time};
use crate::invocation::Invocation;
use crate::limits::{self, MEMORY};
use crate::result::ScriptResult;
use crate::run::call::{self, Call, Outgoing};
use crate::run::code::Code;
use crate::run::failure::Failure;
use crate::run::state::ScriptState;
use crate::run::timer::{Action, Change, Due, Timer};
use crate::run::timers::Timers;
use crate::trial;
use crate::watch::{self, on_large_stack};

/// This many overruns suspend a script, unless it works for [`FORGIVEN_AFTER`] between two.
const MOST_OVERRUNS: u32 = 3;
const FORGIVEN_AFTER: u64 = 10_000_000_000;
/// Timer calls in one go, after which the rest of the show gets its turn.
const TURNS: usize = 256;
/// What all timers together may take when the script ends.
const OPERATIONS_AT_THE_END: u64 = 4 * limits::OPERATIONS;

/// Users' tests hold the numbers that follow from this, so it must not change.
const SEED: u64 = 440;

/// One version of a script file.
pub struct Script {
    code: Arc<Code>,
    state: Arc<Mutex<ScriptState>>,
    fingerprint: u64,
    handles_messages: bool,
    /// What `init` gave when it was tried out.
    initial: Map,
    top_level_log: Vec<String>,
    warnings: Vec<Mistake>,
    suspension_notice: String,
}

/// The starting state: what `init` returned, or else what it put in `this`.
fn starting_state(returned: Dynamic, this: &mut Dynamic) -> ScriptResult<Map> {
    let started_timers = call::with(|call| !call.requests.timers.is_empty());
    let filled_this = this.as_map_ref().is_ok_and(|this| !this.is_empty());
    let state = match returned.flatten() {
        state if state.is_map() => state,
        other if other.is_unit() || started_timers || filled_this => this.take(),
        other => other,
    };
    if weigh(&state, MEMORY).is_none() {
        return limits::too_large("Size of the state");
    }
    let wrong =
        |other| format!("`init` must give a map like `#{{ count: 0 }}`, not {}", kind(&other));
    state.try_cast_result().map_err(|other| wrong(other).into())
}

fn send_requested(effects: &mut dyn Effects) {
    call::with(|call| {
        call.requests.sends.iter().for_each(|outgoing| effects.send(outgoing.sent(call.cause)));
        call.requests.sends.clear();
    });
}

impl Script {
    /// Reads and checks a script and its imports. It shares its state and timers with `previous`,
    /// but changes nothing until it is [activated](Self::activate).
    pub fn compile(
        path: &Path,
        read: &ReadText,
        globals: &Globals,
        endpoints: &[String],
        previous: Option<&Script>,
    ) -> Result<Self, Vec<Mistake>> {
        on_large_stack(|| {
            let mut loader = Loader::load(path, read, endpoints);
            if !loader.mistakes.is_empty() {
                return Err(loader.mistakes);
            }
            let files = std::mem::take(&mut loader.files);
            let code = Arc::new(Code {
                files,
                copied: std::mem::take(&mut loader.copied),
                globals: globals.clone(),
                suspended: AtomicBool::new(false),
                random: Mutex::new(fastrand::Rng::with_seed(RandomState::new().hash_one(()))),
            });
            let mut initial = Map::new();
            let mut has_work = HANDLERS.iter().any(|(name, parameter)| {
                *name != "init" && code.main().has(name, parameter.is_some().into())
            });
            if code.main().has("init", 0) {
                call::with(|call| call.is_trial = true);
                let invocation = Invocation::new(&code, "init", Time::default());
                let outcome = invocation.make(&mut [&mut Map::new().into()], 0, |value, this| {
                    starting_state(value, this).map(|state| initial = state)
                });
                has_work |= !call::replace(Call::default()).requests.timers.is_empty();
                outcome.unwrap_or_else(|failure| loader.note_failure(failure));
            }
            // A file that was cut short between two functions is still valid rhai.
            let handles_messages = code.main().has("on_message", 1);
            if !handles_messages && (!has_work || previous.is_some_and(|old| old.handles_messages))
            {
                let text = format!("{} has no `on_message`", path.display());
                let help = Some("add `fn on_message(msg) { ... }`; it may be empty".into());
                loader.note(0, Finding { position: Position::START, text, help });
            }
            if !loader.mistakes.is_empty() {
                return Err(loader.mistakes);
            }
            let fresh = || {
                Arc::new(Mutex::new(ScriptState {
                    this: Map::new().into(),
                    ..ScriptState::default()
                }))
            };
            Ok(Self {
                code,
                state: previous.map_or_else(fresh, |previous| previous.state.clone()),
                fingerprint: loader.fingerprint(),
                handles_messages,
                warnings: loader.warnings(&initial),
                initial,
                top_level_log: loader.log,
                suspension_notice: format!(
                    "{} is suspended until it is saved again",
                    path.display()
                ),
            })
        })
    }

    /// Gives, once, the lines that will not do what they seem to.
    pub fn take_warnings(&mut self) -> Vec<Mistake> {
        std::mem::take(&mut self.warnings)
    }

    /// Makes its random numbers from now on the same in every run.
    pub fn make_repeatable(&self) {
        self.code.random.lock().seed(SEED);
    }

    /// Differs whenever the text of the script or of an import does.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    /// Whether it waits for a save, which should replace it even if its text is unchanged.
    pub fn is_suspended(&self) -> bool {
        self.code.suspended.load(Ordering::Relaxed)
    }

    /// What to tell the operator, while it is suspended.
    pub fn suspension(&self) -> Option<&str> {
        self.is_suspended().then_some(&self.suspension_notice)
    }

    /// Changes whenever its state, or what it shares, may have.
    pub fn revision(&self) -> u64 {
        self.state.lock().revision
    }

    /// Its `this`. Calls wait only while that is copied.
    pub fn save(&self) -> SavedValues {
        on_large_stack(|| {
            let this = self.state.lock().this.flatten_clone();
            let this = this.try_cast::<Map>().unwrap_or_default();
            save_all(this.iter().map(|(key, value)| (key.as_str(), value)))
        })
    }

    /// Takes back a saved `this`, before it is [activated](Self::activate).
    pub fn restore(&self, saved: &SavedValues) {
        self.state.lock().this = restore_all(saved).into();
    }

    /// Makes this the running version: adds `init`'s new keys to the state, and calls `on_start`.
    pub fn activate(&self, now: Time, effects: &mut dyn Effects) {
        let state = &mut *self.state.lock();
        // Timers that multiply would keep their old code, and leave no room for the new.
        if std::mem::take(&mut state.had_too_many_timers) {
            effects.log("its timers that fire once were cancelled, since there were too many");
            self.end_one_shots(state, now, effects);
        }
        self.code.globals.0.tempo.lock().start(now.mono);
        self.code.suspended.store(false, Ordering::Relaxed);
        (state.current, state.overruns, state.told_of_stray_value) =
            (Some(self.code.clone()), 0, false);
        self.top_level_log.iter().for_each(|line| effects.log(line));

        let mut invocation =
            Invocation { unnamed_at_start: Some(0), ..Invocation::new(&self.code, "init", now) };
        let (mut initial, mut started) = (self.initial.clone(), true);
        if invocation.file.has("init", 0) {
            let outcome = on_large_stack(|| {
                invocation.make(&mut [&mut Map::new().into()], state.timers.len(), |value, this| {
                    starting_state(value, this).map(|state| initial = state)
                })
            });
            invocation.unnamed_at_start = call::with(|call| call.unnamed_at_start);
            started = self.conclude(state, outcome, now, effects);
        }
        if let Ok(mut this) = state.this.as_map_mut() {
            initial.append(&mut this);
        }
        state.this = initial.into();
        state.revision += 1;
        invocation.function = "on_start";
        if invocation.file.has("on_start", 0) {
            started &= self.run(state, &invocation, &mut [], effects);
        }
        state.timers.follow_edit(&self.code);
        if started {
            for name in
                state.timers.end_stale(&self.code).iter().filter(|name| !name.starts_with('#'))
            {
                effects.log(&format!(
                    "the timer `{name}` has ended, since the script no longer has it"
                ));
            }
        }
        self.ask_to_wake(state, effects);
    }

    /// Ends the timers of a script that no route names any more.
    pub fn retire(&self) {
        let mut state = self.state.lock();
        (state.current, state.timers) = (None, Timers::default());
    }

    /// Cancels the timers that fire once. Each still keeps its time, for the endings that it sends.
    pub fn cancel_one_shots(&self) {
        self.state.lock().timers.cancel_one_shots();
    }

    /// Cancels them, and has their endings sent now.
    pub fn finish_one_shots(&self, now: Time, effects: &mut dyn Effects) {
        self.end_one_shots(&mut self.state.lock(), now, effects);
    }

    fn end_one_shots(&self, state: &mut ScriptState, now: Time, effects: &mut dyn Effects) {
        state.timers.cancel_one_shots();
        let mut operations = 0;
        for timer in state.timers.take_cancelled() {
            operations += self.run_timer(state, &timer, now, effects);
            if operations > OPERATIONS_AT_THE_END {
                break;
            }
        }
    }

    /// Calls `on_message`.
    pub fn on_message(&self, incoming: &Incoming<'_>, now: Time, effects: &mut dyn Effects) {
        if self.is_suspended() {
            effects.failed(&self.suspension_notice);
        } else if self.handles_messages {
            let invocation = Invocation::on_message(&self.code, incoming, now);
            let message = Dynamic::from(Msg::incoming(incoming));
            self.run(&mut self.state.lock(), &invocation, &mut [message], effects);
        }
    }

    /// Shows what `on_message` would send, and changes nothing. False if it would fail.
    pub fn preview(
        &self,
        incoming: &Incoming<'_>,
        now: Time,
        mut show: impl FnMut(Sent<'_>),
    ) -> bool {
        if self.is_suspended() || !self.handles_messages {
            return false;
        }
        let invocation = Invocation::on_message(&self.code, incoming, now);
        let args = &mut [Dynamic::from(Msg::incoming(incoming))];
        let sends = trial::try_out(&self.state.lock(), &invocation, args);
        sends.iter().flatten().for_each(|outgoing| show(outgoing.sent(incoming.cause)));
        sends.is_some()
    }

    /// Calls `on_message` for the sake of the script's state. Nothing is sent or logged, and a
    /// timer that it starts is cancelled at once.
    pub fn tell(&self, incoming: &Incoming<'_>, now: Time, effects: &mut dyn Effects) {
        let state = &mut *self.state.lock();
        let invocation = Invocation::on_message(&self.code, incoming, now);
        let args = &mut [Dynamic::from(Msg::incoming(incoming))];
        state.revision += 1;
        for change in trial::run_in_silence(state, &invocation, args) {
            state.timers.apply(match change {
                Change::Start(timer) if timer.due.repeats() => continue,
                Change::Start(timer) => Change::Start(Timer { is_cancelled: true, ..timer }),
                cancel => cancel,
            });
        }
        self.ask_to_wake(state, effects);
    }

    /// Calls `on_connect`.
    pub fn on_connect(&self, endpoint: &str, now: Time, effects: &mut dyn Effects) {
        self.on_link("on_connect", endpoint, now, effects);
    }

    /// Calls `on_disconnect`.
    pub fn on_disconnect(&self, endpoint: &str, now: Time, effects: &mut dyn Effects) {
        self.on_link("on_disconnect", endpoint, now, effects);
    }

    fn on_link(&self, handler: &str, endpoint: &str, now: Time, effects: &mut dyn Effects) {
        if !self.is_suspended() && self.code.main().has(handler, 1) {
            let invocation = Invocation::new(&self.code, handler, now);
            self.run(&mut self.state.lock(), &invocation, &mut [endpoint.into()], effects);
        }
    }

    /// Whether [`run_timers`](Self::run_timers) has anything to do.
    pub fn wants_turn(&self, now: Time) -> bool {
        let state = self.state.lock();
        let first = state.timers.earliest(&self.code.globals.tempo_map(), state.takes_calls());
        match state.asked_to_wake {
            Some(asked) => asked <= now.mono || first.is_some_and(|(time, _)| time < asked),
            None => first.is_some(),
        }
    }

    /// Runs the timers that are due. At each wake-up, call it for every script: when one changes
    /// the tempo, it asks for a wake-up so that the others can move their beats.
    pub fn run_timers(&self, now: Time, effects: &mut dyn Effects) {
        let state = &mut *self.state.lock();
        let Some(current) = state.current.clone() else { return };
        state.asked_to_wake.take_if(|asked| *asked <= now.mono);
        let mut operations = 0;
        for _ in 0..TURNS {
            let tempo = current.globals.tempo_map();
            let Some(timer) = state.timers.take_due(now.mono, &tempo, state.takes_calls()) else {
                break;
            };
            operations += self.run_timer(state, &timer, now, effects);
            if operations > limits::OPERATIONS {
                break;
            }
        }
        self.ask_to_wake(state, effects);
    }

    /// Gives how many operations it took.
    fn run_timer(
        &self,
        state: &mut ScriptState,
        timer: &Timer,
        now: Time,
        effects: &mut dyn Effects,
    ) -> u64 {
        let mut send = |outgoing: &Outgoing| {
            effects.send(Sent { only_if_ending: timer.is_cancelled, ..outgoing.sent(timer.cause) })
        };
        let (function, file, code) = match &timer.action {
            Action::Call { function, file, code } => (function, file, code),
            Action::Send { endpoint, message } => {
                send(&Outgoing::new(Some(endpoint.clone()), message.clone()));
                return 0;
            }
        };
        let current = state.current.clone();
        let mut versions = current.iter().chain([code]);
        let found = versions.find_map(|code| Some((code, code.file_with(function, file)?)));
        let Some((code, file)) = found else { return 0 };
        let invocation = Invocation {
            file,
            time: timer.due.time(&code.globals.tempo_map()).min(now.mono),
            beat: if let Due::Beat { at, .. } = timer.due { Some(at) } else { None },
            cause: timer.cause,
            ..Invocation::new(code, function.fn_name(), now)
        };
        let args = &mut function.curry().to_vec();
        if timer.is_cancelled {
            trial::try_out(state, &invocation, args).iter().flatten().for_each(send);
        } else {
            self.run(state, &invocation, args, effects);
        }
        watch::operations()
    }

    /// Calls a handler or a timer's function, and tells whether it succeeded.
    fn run(
        &self,
        state: &mut ScriptState,
        invocation: &Invocation<'_>,
        args: &mut [Dynamic],
        effects: &mut dyn Effects,
    ) -> bool {
        let mut stray = None;
        state.revision += 1;
        let outcome = on_large_stack(|| {
            let outcome = invocation.call(&mut state.this, args, state.timers.len(), &mut stray);
            outcome
                .and(state.bound_state(&self.initial).map_err(|error| invocation.failure(*error)))
        });
        // A function's value is that of its last statement, so a stray one is often no mistake.
        if let Some(kind) = stray
            && invocation.function == "on_message"
            && call::with(|call| call.requests.timers.is_empty())
            && !std::mem::replace(&mut state.told_of_stray_value, true)
        {
            let text = format!(
                "`on_message` gave {kind}, which is not a message and was not sent; end it with `()` if that is meant"
            );
            call::with(|call| call.log(&invocation.failure(text.into()).to_string()));
        }
        self.conclude(state, outcome, invocation.now, effects)
    }

    /// Carries out what the call on this thread asked for, or reports its failure.
    fn conclude(
        &self,
        state: &mut ScriptState,
        outcome: Result<(), Failure>,
        now: Time,
        effects: &mut dyn Effects,
    ) -> bool {
        let only_sent = outcome.is_ok() && call::with(|call| call.requests.are_only_sends());
        if only_sent && state.overruns == 0 {
            send_requested(effects);
            return true;
        }
        let sends = call::with(|call| std::mem::take(&mut call.requests.sends));
        let requests = call::with(|call| std::mem::take(&mut call.requests));
        requests.log.iter().for_each(|line| effects.log(line));
        if let Err(failure) = outcome {
            effects.failed(&failure.to_string());
            state.had_too_many_timers |= call::with(|call| call.running_timers > limits::TIMERS);
            state.overruns += u32::from(failure.is_overrun);
            if failure.is_overrun {
                state.last_overrun = now.mono;
                if state.overruns >= MOST_OVERRUNS
                    && !self.code.suspended.swap(true, Ordering::Relaxed)
                {
                    state.overruns = 0;
                    let notice = &self.suspension_notice;
                    effects.suspended(&format!(
                        "{notice}, after {MOST_OVERRUNS} overruns; the last: {failure}"
                    ));
                }
            }
            return false;
        }
        if now.mono.saturating_sub(state.last_overrun) > FORGIVEN_AFTER {
            state.overruns = 0;
        }
        call::with(|call| call.requests.sends = sends);
        send_requested(effects);
        if let Some(tempo) = requests.tempo {
            *self.code.globals.0.tempo.lock() = tempo;
            state.asked_to_wake = Some(now.mono);
            effects.wake_at(now.mono);
        }
        if !requests.timers.is_empty() && state.current.is_some() {
            requests.timers.into_iter().for_each(|change| state.timers.apply(change));
            self.ask_to_wake(state, effects);
        }
        true
    }

    fn ask_to_wake(&self, state: &mut ScriptState, effects: &mut dyn Effects) {
        if let Some((time, _)) =
            state.timers.earliest(&self.code.globals.tempo_map(), state.takes_calls())
            && state.asked_to_wake.is_none_or(|asked| time < asked)
        {
            state.asked_to_wake = Some(time);
            effects.wake_at(time);
        }
    }
}
