//! An endpoint's thread, which opens, polls, replaces and restarts its transport.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use crosspatch_core::{DropReason, Level};
use crosspatch_plugin::{Handover, abi};

use super::input::Input;
use super::port::{Control, Failure, Port, TransportConfig};
use super::priority::{Priority, Role};
use super::{callbacks, clock, links};
use crate::log;
use crate::plugins::Instance;

const RETRY: Duration = Duration::from_millis(250);
const LONGEST_POLL: u64 = 1_000_000_000;
/// With `spin`, an endpoint's thread spins for this long after each packet.
const SPIN_TIME: u64 = 10_000_000_000;
/// A spinning thread lets others on its core run this often. Each turn costs a system call, in
/// which an arrival would have to wait.
const SPIN_TURN: u64 = 20_000;
/// How long queues may take to empty before an endpoint closes, and those of a cable.
const DRAIN_TIME: Duration = Duration::from_secs(1);
const SLOW_DRAIN_TIME: Duration = Duration::from_secs(3);
/// How long the endings may take after that, if the device goes on taking them.
pub const LONGEST_FOR_ENDINGS: Duration = Duration::from_secs(10);
const DRAIN_POLL: u64 = 5_000_000;

/// Keeps what is sent from now on, if [`set`] is about to change the endpoint.
pub fn hold_for(port: &Port, config: &TransportConfig) {
    if wanted_of(port).as_ref() != Some(config) {
        port.output.lock().hold();
    }
}

/// Starts the endpoint, changes it, or with `None` closes it.
pub fn set(port: &Arc<Port>, wanted: Option<TransportConfig>) {
    let mut output = port.output.lock();
    let mut control = port.control.lock();
    if control.wanted == wanted {
        return;
    }
    if wanted.is_some() {
        output.hold();
    }
    control.outcome = None;
    if std::mem::replace(&mut control.wanted, wanted).is_none() {
        let own = port.clone();
        if let Err(why) =
            std::thread::Builder::new().name(port.name.clone()).spawn(move || run(&own))
        {
            (control.outcome, control.has_ended) =
                (Some(Err((None, format!("cannot start a thread: {why}")))), true);
        }
    }
    drop(control);
    port.alert();
}

/// Waits for the latest [`set`] to have been tried.
pub fn outcome(port: &Port, deadline: Instant) -> Result<(), Failure> {
    let mut control = port.control.lock();
    port.changed.wait_while_until(
        &mut control,
        |control| control.outcome.is_none() && !control.has_ended,
        deadline,
    );
    control.outcome.clone().unwrap_or(Ok(()))
}

fn wanted_of(port: &Port) -> Option<TransportConfig> {
    port.control.lock().wanted.clone()
}

/// The endpoint's thread.
fn run(port: &Arc<Port>) {
    let host = callbacks::host(port);
    let host = host.lend();
    // The last config that opened, and the last that was asked for.
    let (mut good, mut tried, mut last_failure): (
        Option<TransportConfig>,
        Option<TransportConfig>,
        _,
    ) = (None, None, None);
    while let Some(wanted) = wanted_of(port) {
        let is_new = tried.replace(wanted.clone()).as_ref() != Some(&wanted);
        let mut inherited = std::mem::take(&mut port.control.lock().handovers);
        let is_rewired = good
            .as_ref()
            .is_none_or(|good| *good != TransportConfig { plugin: good.plugin, ..wanted.clone() });
        if good.as_ref().is_some_and(|good| good.transport != wanted.transport) {
            inherited.clear();
        }
        port.control.lock().is_rewired = is_rewired;
        let mut opened = open(port, host, &wanted, &inherited);
        let with_old_plugin = good
            .as_ref()
            .filter(|good| good.transport == wanted.transport && good.plugin != wanted.plugin)
            .map(|good| TransportConfig { plugin: good.plugin, ..wanted.clone() });
        match (&opened, with_old_plugin) {
            (Ok(_), _) => good = Some(wanted.clone()),
            (Err((_, why)), Some(old)) => {
                if let Ok(instance) = open(port, host, &old, &inherited) {
                    log::line(
                        Level::Error,
                        &port.name,
                        format_args!("the new plugin cannot open, so the old one runs on: {why}"),
                    );
                    (opened, good) = (Ok(instance), Some(old));
                }
            }
            (Err(_), None) if !inherited.is_empty() => {
                // The handles themselves may be what holds the port.
                inherited.clear();
                opened = open(port, host, &wanted, &[]).inspect(|_| good = Some(wanted.clone()));
            }
            (Err(_), None) => {}
        }
        drop(inherited);
        end_orphans(port, "it was closed");
        let instance = opened.as_ref().ok().copied();
        let mut output = port.output.lock();
        output.attach(instance);
        let mut control = port.control.lock();
        control.instance = instance;
        if control.wanted.as_ref() == Some(&wanted) {
            control.outcome = Some(opened.clone().map(drop));
        }
        drop((control, output));
        port.changed.notify_all();

        let failure = match opened {
            Ok(instance) => serve(port, instance, &wanted),
            // The first failure to open is for whoever asked to report.
            Err(failure) if is_new => Some(last_failure.insert(failure).clone()),
            Err(failure) => Some(failure),
        };
        if let Some(failure) = failure {
            if instance.is_some() || last_failure.as_ref() != Some(&failure) {
                log::limited(
                    Level::Error,
                    &port.name,
                    format_args!("{}; restarting this endpoint", failure.1),
                );
            }
            last_failure = Some(failure);
            port.changed.wait_while_for(
                &mut port.control.lock(),
                |control| control.wanted.as_ref() == Some(&wanted),
                RETRY,
            );
        }
    }
    port.control.lock().has_ended = true;
    port.changed.notify_all();
}

fn open(
    port: &Port,
    host: &abi::Host,
    config: &TransportConfig,
    inherited: &[Handover],
) -> Result<Instance, Failure> {
    let mut output = port.output.lock();
    for link in &mut output.links {
        link.is_orphan = true;
        if link.peer.socket_addr().is_some_and(|peer| !config.allow.admits(peer.ip())) {
            link.peer = Default::default();
        }
    }
    let is_recoded = std::mem::replace(&mut output.codec, config.codec.clone()) != config.codec;
    drop(output);
    if is_recoded {
        for mut input in port.inputs.lock().values().map(|input| input.lock()) {
            *input = Input::new(&config.codec, input.is_client());
        }
    }
    port.control.lock().failure = None;
    // SAFETY: `run` keeps the host and this port alive until it has closed the instance.
    let instance = unsafe { config.plugin.open(host, &port.name, &config.options, inherited) };
    instance.ok_or_else(|| {
        port.control.lock().failure.take().unwrap_or((None, "the plugin did not open".into()))
    })
}

/// Polls an instance until it fails or is no longer wanted, and closes it.
fn serve(port: &Port, instance: Instance, config: &TransportConfig) -> Option<Failure> {
    port.needs_attention.store(true, Ordering::Release);
    let is_current =
        |control: &Control| control.failure.is_none() && control.wanted.as_ref() == Some(config);
    let (mut priority, mut next_turn) = (Priority::new(Role::Endpoint), 0);
    while !port.needs_attention.swap(false, Ordering::Acquire) || is_current(&port.control.lock()) {
        let now = clock::mono();
        let spins = port.shared.spin.load(Ordering::Relaxed)
            && now < port.last_heard.load(Ordering::Relaxed) + SPIN_TIME;
        priority.review(now, spins);
        if spins && now >= next_turn {
            std::thread::yield_now();
            next_turn = clock::mono() + SPIN_TURN;
        }
        poll(port, instance, port.lag.before_poll(if spins { 0 } else { LONGEST_POLL }));
    }
    drop(priority);
    let control = port.control.lock();
    let (failure, has_successor) =
        (control.failure.clone(), control.failure.is_none() && control.wanted.is_some());
    drop(control);
    if failure.is_none() && !has_successor {
        finish_sending(port, instance);
    }
    port.output.lock().detach();
    port.control.lock().instance = None;
    // SAFETY: this is the endpoint's thread, and no other can reach the instance any more.
    unsafe { instance.close(has_successor) };
    port.shared.core.running().inspect(|running| running.facts().clear(&port.name));
    if !has_successor {
        port.output.lock().links.iter_mut().for_each(|link| link.is_orphan = true);
        end_orphans(port, if failure.is_some() { "its transport failed" } else { "" });
        port.output.lock().attach(None);
    }
    failure
}

/// Gives the queues a while to empty, and then the endings alone.
fn finish_sending(port: &Port, instance: Instance) {
    let time = if port.output.lock().is_slow() { SLOW_DRAIN_TIME } else { DRAIN_TIME };
    let deadline = Instant::now() + time;
    while !port.output.lock().is_drained() {
        if Instant::now() >= deadline {
            let why = "the endpoint closed before they could leave";
            port.output.lock().clear_queues(DropReason::Absent, why);
            return send_endings(port, instance);
        }
        poll(port, instance, DRAIN_POLL);
    }
}

fn send_endings(port: &Port, instance: Instance) {
    let started = Instant::now();
    let (mut moved, mut sent) = (started, 0);
    loop {
        let output = port.output.lock();
        if std::mem::replace(&mut sent, output.sent) != output.sent || !output.is_stuck() {
            moved = Instant::now();
        }
        if output.is_drained() {
            return;
        }
        drop(output);
        if moved.elapsed() > DRAIN_TIME || started.elapsed() > LONGEST_FOR_ENDINGS {
            let text = format_args!("closed before all its endings could leave");
            return log::line(Level::Warning, &port.name, text);
        }
        poll(port, instance, DRAIN_POLL);
    }
}

fn poll(port: &Port, instance: Instance, longest: u64) {
    let resume = port.output.lock().plan();
    let frame = Some(port.frame_deadline.load(Ordering::Acquire)).filter(|&it| it != u64::MAX);
    let due = resume.into_iter().chain(frame).min().map(|due| (due, clock::mono()));
    let timeout = due.map_or(longest, |(due, began)| due.saturating_sub(began).min(longest));
    // SAFETY: this is the endpoint's thread, and the instance is open.
    unsafe { instance.poll(timeout.div_ceil(1_000_000) as u32) };
    if resume.is_some() {
        port.output.lock().drain_due();
    }
    // Only a poll that began after the deadline shows that the line was silent, and not this thread.
    if let Some((_, began)) = due.filter(|&(_, began)| frame.is_some_and(|frame| frame <= began)) {
        links::end_silent_frames(port, began);
    }
}

fn end_orphans(port: &Port, why: &str) {
    let orphans: Vec<_> =
        port.output.lock().links.iter().filter(|link| link.is_orphan).map(|link| link.id).collect();
    orphans.into_iter().for_each(|link| links::link_down(port, link, why));
}
