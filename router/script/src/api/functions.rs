//! The functions by which a script acts: sending, timers, tempo and shared state.

use std::sync::atomic::{AtomicU64, Ordering};

use rhai::{Array, Dynamic, Engine, FnPtr, ImmutableString, NativeCallContext};

use super::message::new_message;
use crate::data::message::Msg;
use crate::data::value::{kind, number, text_of};
use crate::data::weight::weigh;
use crate::limits::{LARGEST_ENDING, TIMER_MEMORY, too_large};
use crate::result::ScriptResult;
use crate::run::call::{self, Call, Outgoing};
use crate::run::timer::{Action, Change, Due, Timer};

pub const TARGET_FORM: &str =
    "write `send(\"endpoint:/address\", [...])` or `send(\"endpoint\", msg)`";

const YEAR_IN_MS: f64 = 365.0 * 86_400_000.0;
/// The shortest steps of a timer, which keep a chain of them from holding time still.
const LEAST_MS: f64 = 1.0;
const LEAST_BEATS: f64 = 1.0 / 128.0;
const MOST_BEATS: f64 = 1e9;

fn within(value: &Dynamic, least: f64, most: f64, what: &str) -> ScriptResult<f64> {
    match number(value)? {
        value if (least..=most).contains(&value) => Ok(value),
        value => Err(format!("{what} must be from {least} to {most}, not {value}").into()),
    }
}

fn nanos(ms: f64) -> u64 {
    (ms * 1e6).round() as u64
}

/// A time in the past means at once.
fn delay(ms: &Dynamic) -> ScriptResult<f64> {
    within(ms, -YEAR_IN_MS, YEAR_IN_MS, "a delay in milliseconds")
}

/// Reads `"endpoint:/address", args` and `"endpoint", message`.
fn addressed(target: &str, content: &Dynamic) -> ScriptResult<(ImmutableString, Msg)> {
    let (endpoint, message) = match (target.split_once(':'), content.read_lock::<Msg>()) {
        (Some((endpoint, address)), Some(message)) => (endpoint, message.with_address(address)?),
        (Some((endpoint, address)), None) => (endpoint, new_message(address, content)?),
        (None, Some(message)) if !target.starts_with('/') => (target, message.settled()?),
        (None, _) => {
            return Err(format!("cannot send to {target:?}; {TARGET_FORM}").into());
        }
    };
    Ok((endpoint.into(), message))
}

pub fn send(target: &str, content: &Dynamic, at: Option<u64>, reliable: bool) -> ScriptResult<()> {
    let (endpoint, message) = addressed(target, content)?;
    call::with(|call| {
        call.send(Outgoing { at, reliable, ..Outgoing::new(Some(endpoint), message) })
    })
}

/// `ending` is the arguments for the same address, or a whole message.
fn send_note(
    target: &str,
    start: &Dynamic,
    ending: &Dynamic,
    ms: Option<&Dynamic>,
) -> ScriptResult<()> {
    let (endpoint, message) = addressed(target, start)?;
    let ending = match ending.read_lock::<Msg>() {
        Some(whole) => whole.settled()?,
        None => new_message(&text_of(message.parsed()?.address()), ending)?,
    };
    if ending.bytes().len() > LARGEST_ENDING {
        return Err(format!("a note's ending can have at most {LARGEST_ENDING} bytes").into());
    }
    let length = ms.map(|ms| within(ms, 0.0, YEAR_IN_MS, "a note's length in milliseconds"));
    let note = Some(Box::new((ending, length.transpose()?.map(nanos))));
    call::with(|call| call.send(Outgoing { note, ..Outgoing::new(Some(endpoint), message) }))
}

fn send_after(ms: &Dynamic, target: &str, content: &Dynamic) -> ScriptResult<()> {
    let at = call::with(|call| call.time).saturating_add(nanos(delay(ms)?));
    send(target, content, Some(at), false)
}

fn send_at(time: &Dynamic, target: &str, content: &Dynamic) -> ScriptResult<()> {
    let at = number(time)?;
    if at.is_nan() || at > call::with(|call| call.time) as f64 / 1e6 + YEAR_IN_MS {
        return Err("that time is over a year away; write one like `now() + 500`".into());
    }
    send(target, content, Some(nanos(at)), false)
}

/// It waits as a timer, so that it follows changes of tempo.
fn send_at_beat(beat: &Dynamic, target: &str, content: &Dynamic) -> ScriptResult<()> {
    let due = Due::Beat { at: within(beat, -MOST_BEATS, MOST_BEATS, "a beat")?, step: None };
    let (endpoint, message) = addressed(target, content)?;
    let action = Action::Send { endpoint, message };
    call::with(|call| start(call, unique_name(), due, action, false))
}

fn start(
    call: &mut Call,
    name: ImmutableString,
    due: Due,
    action: Action,
    from_start: bool,
) -> ScriptResult<()> {
    let timer = Timer { name, due, action, from_start, cause: call.cause, is_cancelled: false };
    call.change_timers(Change::Start(timer))
}

fn unique_name() -> ImmutableString {
    static COUNT: AtomicU64 = AtomicU64::new(0);
    format!("#{}", COUNT.fetch_add(1, Ordering::Relaxed)).into()
}

type Schedule = fn(&Call, &Dynamic) -> ScriptResult<Due>;

/// The functions that start timers, and when each makes its timer due.
pub const TIMER_STARTERS: [(&str, Schedule); 4] = [
    ("after", |call, ms| {
        Ok(Due::Time { at: call.time.saturating_add(nanos(delay(ms)?.max(LEAST_MS))), step: None })
    }),
    ("every", |call, ms| {
        let step = nanos(within(ms, LEAST_MS, YEAR_IN_MS, "a period in milliseconds")?);
        Ok(Due::Time { at: call.time.saturating_add(step), step: Some(step) })
    }),
    ("after_beats", |call, beats| {
        let beats = within(beats, 0.0, MOST_BEATS, "a number of beats")?.max(LEAST_BEATS);
        Ok(Due::Beat { at: call.beat()? + beats, step: None })
    }),
    ("every_beats", |call, beats| {
        let step = within(beats, LEAST_BEATS, MOST_BEATS, "a number of beats")?;
        let turns = (call.beat()? / step + 1e-9).floor() + 1.0;
        Ok(Due::Beat { at: turns * step, step: Some(step) })
    }),
];

fn start_timer(
    context: &NativeCallContext<'_>,
    schedule: Schedule,
    name: Option<ImmutableString>,
    amount: &Dynamic,
    function: Dynamic,
) -> ScriptResult<ImmutableString> {
    if weigh(&function, TIMER_MEMORY).is_none() {
        return too_large("Size of what a timer captures");
    }
    let mut function = match function.try_cast_result::<FnPtr>() {
        Ok(function) => function,
        Err(name) if name.is_string() => FnPtr::new(name.into_immutable_string()?)?,
        Err(other) => {
            let remedy = "to call one later, put `||` before it: `after(100, || stop(60))`";
            return Err(format!("a timer needs a function, not {}; {remedy}", kind(&other)).into());
        }
    };
    let file = ImmutableString::from(context.global_runtime_state().source().unwrap_or_default());
    call::with(|call| {
        let (code, due) = (call.code()?.clone(), schedule(call, amount)?);
        let Some(home) = code.file_with(&function, &file) else {
            let name = if function.is_anonymous() { "|| ..." } else { function.fn_name() };
            return Err(format!(
                "a timer needs a function with no parameters, and `{name}` is not one"
            )
            .into());
        };
        home.part_from_loop(&mut function);
        let is_plain = !function.is_anonymous() && !function.is_curried();
        let name = name.unwrap_or_else(|| match &mut call.unnamed_at_start {
            _ if is_plain && due.repeats() => function.fn_name().into(),
            Some(count) => {
                *count += 1;
                format!("#start{count}").into()
            }
            None => unique_name(),
        });
        let (action, from_start) =
            (Action::Call { function, file, code }, call.unnamed_at_start.is_some());
        start(call, name.clone(), due, action, from_start)?;
        Ok(name)
    })
}

fn cancel(name: &str) -> ScriptResult<()> {
    call::with(|call| call.change_timers(Change::Cancel(name.into())))
}

fn set_tempo(per_minute: Dynamic) -> ScriptResult<()> {
    let per_minute = within(&per_minute, 1.0, 1000.0, "a tempo in beats a minute")?;
    call::with(|call| {
        let mut tempo = call.tempo()?;
        if tempo.per_minute != per_minute {
            tempo.change(per_minute, call.time.min(call.now.mono));
            call.requests.tempo = Some(tempo);
        }
        Ok(())
    })
}

fn get_shared(key: &str, default: Dynamic) -> ScriptResult<Dynamic> {
    call::with(|call| Ok(call.values()?.get(key).unwrap_or(default)))
}

pub fn register(engine: &mut Engine) {
    let none = || Dynamic::from(Array::new());
    for (name, reliable) in [("send", false), ("send_reliable", true)] {
        engine.register_fn(name, move |to: &str| send(to, &none(), None, reliable));
        engine.register_fn(name, move |to: &str, args: Dynamic| send(to, &args, None, reliable));
    }
    engine.register_fn("send_note", |to: &str, start: Dynamic, ending: Dynamic| {
        send_note(to, &start, &ending, None)
    });
    engine.register_fn("send_note", |to: &str, start: Dynamic, ending: Dynamic, ms: Dynamic| {
        send_note(to, &start, &ending, Some(&ms))
    });
    type SendLater = fn(&Dynamic, &str, &Dynamic) -> ScriptResult<()>;
    let later: [(&str, SendLater); 3] =
        [("send_after", send_after), ("send_at", send_at), ("send_at_beat", send_at_beat)];
    for (name, send) in later {
        engine.register_fn(name, move |when: Dynamic, to: &str| send(&when, to, &none()));
        engine.register_fn(name, move |when: Dynamic, to: &str, args: Dynamic| {
            send(&when, to, &args)
        });
    }
    for (starter, schedule) in TIMER_STARTERS {
        engine.register_fn(
            starter,
            move |context: NativeCallContext<'_>, amount: Dynamic, function: Dynamic| {
                start_timer(&context, schedule, None, &amount, function)
            },
        );
        engine.register_fn(
            starter,
            move |context: NativeCallContext<'_>,
                  name: ImmutableString,
                  amount: Dynamic,
                  function: Dynamic| {
                start_timer(&context, schedule, Some(name), &amount, function)
            },
        );
    }
    engine
        .register_fn("cancel", cancel)
        .register_fn("cancel", |function: FnPtr| cancel(function.fn_name()))
        .register_fn("cancel", |_never_started: ()| ())
        .register_fn("now", || call::with(|call| call.time as f64 / 1e6))
        .register_fn("unix_time", || {
            call::with(|call| (call.time as f64 + call.now.wall_offset as f64) / 1e9)
        })
        .register_fn("tempo", || call::with(|call| call.tempo().map(|tempo| tempo.per_minute)))
        .register_fn("set_tempo", set_tempo)
        .register_fn("beat", || call::with(|call| call.beat()))
        .register_fn("get_shared", |key: &str| get_shared(key, Dynamic::UNIT))
        .register_fn("get_shared", get_shared)
        .register_fn("set_shared", |key: ImmutableString, value: Dynamic| {
            call::with(|call| call.values()?.set(key, value))
        });
}
