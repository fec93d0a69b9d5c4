//! What happens when a transport's link comes up, brings packets, or goes down.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use crosspatch_core::{DropReason, Level};
use crosspatch_plugin::{Packet, abi};

use super::clock;
use super::input::{BUDGET_IS_SPENT, Input};
use super::output::Link;
use super::port::Port;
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
        port.shared.route(|core, worker, now| {
            port.last_heard.store(now.mono, Ordering::Relaxed);
            let (mut input, batch) = (input.lock(), std::mem::take(&mut packets));
            let Some(decoder) = &mut input.decoder else { return };
            let received = core.receive(worker, port.id, link, decoder, batch, now);
            let (framing, fits) = (decoder.framing(), input.settle());
            packets = &batch[batch.len() - received.left..];
            let mut output = port.output.lock();
            if let Some(state) = output.link(link) {
                state.framing = framing;
                state.peer = received.last_good.map_or(state.peer, |index| batch[index].peer);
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

pub fn link_up(port: &Port, link: u64, flags: u32, text: &str) {
    let [accepted, is_input] = [abi::LINK_ACCEPTED, abi::LINK_INPUT].map(|flag| flags & flag != 0);
    let mut output = port.output.lock();
    if let Some(known) = output.link(link) {
        if !(std::mem::take(&mut known.is_orphan) && port.control.lock().is_rewired) {
            return;
        }
        known.forget_device();
        known.text = text.into();
    } else if output.links.len() >= MOST_LINKS {
        log::limited(
            Level::Warning,
            &port.name,
            format_args!("refused a connection: the limit is {MOST_LINKS}"),
        );
        return output.hang_up(link);
    } else {
        output.links.push(Link::new(link, text, is_input, accepted));
        port.inputs.lock().insert(link, Arc::new(Input::new(&output.codec, accepted).into()));
    }
    drop(output);
    if !text.is_empty() {
        port.control.lock().waiting_for.clear();
    }
    port.shared.wake_askers();
    if !is_input {
        port.shared.route(|core, worker, now| core.link_up(worker, port.id, link, now));
    }
    port.shared.has_connected.store(true, Ordering::Release);
    if !text.is_empty() {
        log::limited(Level::Info, &port.name, format_args!("{text}"));
    }
}

pub fn link_down(port: &Port, link: u64, why: &str) {
    if !port.output.lock().remove_link(link) {
        return;
    }
    port.shared.wake_askers();
    let input = port.inputs.lock().remove(&link);
    // Clients come and go as they please; a device of ours that goes is worth a warning.
    let level = if input.as_ref().is_some_and(|input| input.lock().is_client()) {
        Level::Info
    } else {
        Level::Warning
    };
    if let Some(fault) = input.and_then(|input| input.lock().decoder.as_ref()?.finish()) {
        log::dropped(&port.name, DropReason::Damaged, 1, format_args!("{fault}"));
    }
    if !why.is_empty() {
        log::limited(level, &port.name, format_args!("{why}"));
    }
    port.shared.route(|core, worker, now| core.link_down(worker, port.id, link, now));
}
