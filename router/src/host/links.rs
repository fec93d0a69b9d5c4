//! What happens when a transport's link comes up, brings packets, or goes down.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use crosspatch_core::{DropReason, Greeting, Level};
use crosspatch_plugin::{Packet, abi};

use super::clock;
use super::input::{BUDGET_IS_SPENT, Input};
use super::port::Port;
use super::sending::advice;
use super::sending::output::Link;
use crate::log;

const MOST_LINKS: usize = 1024;

pub fn receive(port: &Port, link: u64, packets: &[Packet<'_>]) {
    let Some(age) = port.lag.age_of_input() else { return route(port, link, packets) };
    let (mut packets, since) = (packets.to_vec(), clock::mono().saturating_sub(age).max(1));
    packets.iter_mut().filter(|packet| packet.time == 0).for_each(|packet| packet.time = since);
    route(port, link, &packets);
}

fn route(port: &Port, link: u64, mut packets: &[Packet<'_>]) {
    let Some(input) = port.inputs.lock().get(&link).cloned() else {
        return log::dropped(
            &port.name,
            DropReason::Transport,
            packets.len() as u64,
            format_args!("they came by a link that is not up"),
        );
    };
    while !packets.is_empty() {
        port.shared.route_input(|core, worker, now| {
            port.last_heard.store(now.mono, Ordering::Relaxed);
            let (mut input, batch) = (input.lock(), std::mem::take(&mut packets));
            let Some(decoder) = &mut input.decoder else { return };
            let received = core.receive(worker, port.id, link, decoder, batch, now);
            let (framing, deadline, fits) = (decoder.framing(), decoder.deadline(), input.settle());
            let mut is_sooner = false;
            if let Some((deadline, last)) = deadline.zip(batch.last()) {
                (input.last_peer, input.is_reliable) = (last.peer, last.is_reliable());
                is_sooner = port.frame_deadline.fetch_min(deadline, Ordering::AcqRel) > deadline;
            }
            drop(input);
            // A transport may bring input on a thread of its own.
            if is_sooner {
                port.wake();
            }
            packets = &batch[batch.len() - received.left..];
            let Some(mut output) = port.reach(&port.output) else { return };
            if let Some(state) = output.link(link) {
                state.peer = received.last_good.map_or(state.peer, |index| batch[index].peer);
                if state.heard_framing != framing {
                    output.follow_framing(link, framing);
                }
            }
            if !fits {
                let detail = format_args!("hung up on a client: {BUDGET_IS_SPENT}");
                log::dropped(&port.name, DropReason::Damaged, 1, detail);
            }
            if received.hang_up || !fits {
                output.hang_up(link);
            }
        });
    }
}

/// Ends the frames whose pause was over by `time`, since when the transport has been polled.
pub fn end_silent_frames(port: &Port, time: u64) {
    port.frame_deadline.store(u64::MAX, Ordering::Release);
    port.input_links().into_iter().for_each(|link| end_silent_frame(port, link, time));
}

fn end_silent_frame(port: &Port, link: u64, time: u64) {
    let Some(input) = port.inputs.lock().get(&link).cloned() else { return };
    let mut input = input.lock();
    let Some(decoder) = &mut input.decoder else { return };
    let Some(deadline) = decoder.deadline() else { return };
    if deadline > time {
        port.frame_deadline.fetch_min(deadline, Ordering::AcqRel);
        return;
    }
    if let Some(text) = decoder.take_unended() {
        if !port.has_advised_on_text.swap(true, Ordering::Relaxed) {
            advice::unended_text(&port.name, text);
        }
        return;
    }
    decoder.fall_silent();
    let silence = Packet::new(&[]).with_peer(input.last_peer).with_reliable(input.is_reliable);
    drop(input);
    receive(port, link, &[silence]);
}

/// Sends on what has arrived so far, which is meant for the links as they are.
fn catch_up(port: &Port) {
    port.shared.route(|_, _, _| ());
}

pub fn link_up(port: &Port, link: u64, flags: u32, text: &str) {
    let is_new = add_link(port, link, flags, text);
    let is_closing = port.shared.core.rig().is_none_or(|rig| rig.endpoint(port.id).is_none());
    let mut output = port.output.lock();
    output.pay();
    output.finish_greeting(link, is_closing);
    port.mind_deadline(&mut output);
    drop(output);
    if is_new && !text.is_empty() {
        log::limited(Level::Info, &port.name, format_args!("{text}"));
    }
}

/// Tells the core of a link, unless that is known already or is refused.
fn add_link(port: &Port, link: u64, flags: u32, text: &str) -> bool {
    catch_up(port);
    let replaced = if flags & abi::LINK_RENEWED != 0 { part_from_link(port) } else { None };
    let is_noisy = port.control.lock().tried.as_ref().is_some_and(|it| it.plugin.is_noisy());
    let [accepted, is_input] = [abi::LINK_ACCEPTED, abi::LINK_INPUT].map(|flag| flags & flag != 0);
    let mut output = port.output.lock();
    if port.is_abandoned() {
        return false;
    } else if let Some(known) = output.link(link) {
        if !(std::mem::take(&mut known.is_orphan) && port.control.lock().is_rewired) {
            return false;
        }
        known.forget_device();
        known.text = text.into();
    } else if output.links.len() >= MOST_LINKS {
        log::limited(
            Level::Warning,
            &port.name,
            format_args!("refused a connection: the limit is {MOST_LINKS}"),
        );
        output.hang_up(link);
        return false;
    } else {
        output.add_link(Link::new(link, text, is_input, accepted));
        port.inputs
            .lock()
            .insert(link, Arc::new(Input::new(&output.codec, accepted, is_noisy).into()));
    }
    drop(output);
    if !text.is_empty() {
        port.control.lock().waiting_for.clear();
    }
    port.shared.wake_askers();
    if !is_input {
        port.shared.route(|core, worker, now| match replaced {
            Some((old, greeting)) => core.link_renewed(worker, port.id, [old, link], greeting, now),
            None => core.link_up(worker, port.id, link, now),
        });
    }
    port.shared.has_connected.store(true, Ordering::Release);
    true
}

/// Ends the link that is being renewed, except for its queue, and gives its number and how to greet the next.
fn part_from_link(port: &Port) -> Option<(u64, Greeting)> {
    let link = port.output.lock().links.iter().find(|link| !link.is_input)?.id;
    end_silent_frame(port, link, u64::MAX);
    catch_up(port);
    let greeting = port.output.lock().begin_renewal(link);
    end_input(port, link);
    Some((link, greeting))
}

/// Tells whether it was a client's.
fn end_input(port: &Port, link: u64) -> bool {
    let Some(input) = port.inputs.lock().remove(&link) else { return false };
    let input = input.lock();
    if let Some(fault) = input.decoder.as_ref().and_then(|decoder| decoder.finish()) {
        log::dropped(&port.name, DropReason::Damaged, 1, format_args!("{fault}"));
    }
    input.is_client()
}

pub fn link_down(port: &Port, link: u64, why: &str) {
    end_silent_frame(port, link, u64::MAX);
    catch_up(port);
    if !port.output.lock().remove_link(link) || port.is_abandoned() {
        return;
    }
    port.shared.wake_askers();
    // Clients come and go as they please; a device of ours that goes is worth a warning.
    let level = if end_input(port, link) { Level::Info } else { Level::Warning };
    if !why.is_empty() {
        log::limited(level, &port.name, format_args!("{why}"));
    }
    port.shared.route(|core, worker, now| core.link_down(worker, port.id, link, now));
}
