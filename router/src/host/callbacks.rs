//! What a transport may ask of the router.

use std::sync::Arc;
use std::sync::atomic::Ordering;

use crosspatch_core::{DropReason, Level};
use crosspatch_plugin::abi::{self, Context, Text, from_text};
use crosspatch_plugin::{Handover, Packet, Peer};

use super::input::{BUDGET_IS_SPENT, Input};
use super::output::Link;
use super::port::Port;
use super::{LISTENING, clock};
use crate::log;

const MOST_LINKS: usize = 1024;

impl Port {
    fn receive(&self, link: u64, mut packets: &[Packet<'_>]) {
        let Some(input) = self.inputs.lock().get(&link).cloned() else {
            return log::dropped(
                &self.name,
                DropReason::Transport,
                packets.len() as u64,
                format_args!("they came by a link that is not up"),
            );
        };
        while !packets.is_empty() {
            self.shared.route(|core, worker, now| {
                self.last_heard.store(now.mono, Ordering::Relaxed);
                let (mut input, batch) = (input.lock(), std::mem::take(&mut packets));
                let Some(decoder) = &mut input.decoder else { return };
                let received = core.receive(worker, self.id, link, decoder, batch, now);
                let (framing, fits) = (decoder.framing(), input.settle());
                packets = &batch[batch.len() - received.left..];
                let mut output = self.output.lock();
                if let Some(state) = output.link(link) {
                    state.framing = framing;
                    state.peer = received.last_good.map_or(state.peer, |index| batch[index].peer);
                }
                if !fits {
                    let detail = format_args!("hung up on a client: {BUDGET_IS_SPENT}");
                    log::dropped(&self.name, DropReason::Damaged, 1, detail);
                }
                if received.hang_up || !fits {
                    output.hang_up(link);
                }
            });
        }
    }

    fn link_up(&self, link: u64, flags: u32, text: &str) {
        let [accepted, is_input] =
            [abi::LINK_ACCEPTED, abi::LINK_INPUT].map(|flag| flags & flag != 0);
        let mut output = self.output.lock();
        if let Some(known) = output.link(link) {
            if !(std::mem::take(&mut known.is_orphan) && self.control.lock().is_rewired) {
                return;
            }
            known.forget_device();
            known.text = text.into();
        } else if output.links.len() >= MOST_LINKS {
            log::limited(
                Level::Warning,
                &self.name,
                format_args!("refused a connection: the limit is {MOST_LINKS}"),
            );
            return output.hang_up(link);
        } else {
            output.links.push(Link::new(link, text, is_input, accepted));
            self.inputs.lock().insert(link, Arc::new(Input::new(&output.codec, accepted).into()));
        }
        drop(output);
        if !text.is_empty() {
            self.control.lock().waiting_for.clear();
        }
        self.shared.wake_askers();
        if !is_input {
            self.shared.route(|core, worker, now| core.link_up(worker, self.id, link, now));
        }
        self.shared.has_connected.store(true, Ordering::Release);
        if !text.is_empty() {
            log::limited(Level::Info, &self.name, format_args!("{text}"));
        }
    }

    pub fn link_down(&self, link: u64, why: &str) {
        if !self.output.lock().remove_link(link) {
            return;
        }
        self.shared.wake_askers();
        let input = self.inputs.lock().remove(&link);
        // Clients come and go as they please; a device of ours that goes is worth a warning.
        let level = if input.as_ref().is_some_and(|input| input.lock().is_client()) {
            Level::Info
        } else {
            Level::Warning
        };
        if let Some(fault) = input.and_then(|input| input.lock().decoder.as_ref()?.finish()) {
            log::dropped(&self.name, DropReason::Damaged, 1, format_args!("{fault}"));
        }
        if !why.is_empty() {
            log::limited(level, &self.name, format_args!("{why}"));
        }
        self.shared.route(|core, worker, now| core.link_down(worker, self.id, link, now));
    }
}

/// Defines a callback whose body sees the port, and its `Text` parameters as strings.
macro_rules! callback {
    (|$port:ident $(, $parameter:ident: $type:ty)* $(; $text:ident)?| $body:expr) => {{
        unsafe extern "C" fn callback(context: Context $(, $parameter: $type)* $(, $text: Text)?) {
            // SAFETY: the context is the port, which outlives its instances.
            let $port = unsafe { &*context.cast::<Port>() };
            // SAFETY: the plugin lends valid text.
            $(let $text = unsafe { from_text($text) }.unwrap_or_default();)?
            $body
        }
        callback
    }};
}

pub fn host(port: &Arc<Port>) -> abi::Host {
    extern "C" fn now(_: Context) -> u64 {
        clock::mono()
    }
    unsafe extern "C" fn is_up(context: Context, endpoint: Text) -> u32 {
        // SAFETY: the context is the port, which outlives its instances, and the text is valid.
        let (port, name) = unsafe { (&*context.cast::<Port>(), from_text(endpoint)) };
        port.asks_about_others.store(true, Ordering::Release);
        let ports = port.shared.ports.load();
        let other = ports.iter().flatten().find(|other| Some(&other.name) == name.as_ref());
        other.is_some_and(|other| !other.output.lock().links.is_empty()).into()
    }
    unsafe extern "C" fn allows(context: Context, peer: *const Peer) -> u32 {
        // SAFETY: the context is the port, which outlives its instances, and the peer is lent.
        let (port, peer) = unsafe { (&*context.cast::<Port>(), peer.as_ref()) };
        let (rig, address) = (port.shared.core.rig(), peer.and_then(Peer::socket_addr));
        let endpoint = rig.as_ref().and_then(|rig| rig.endpoint(port.id));
        // One that is closing has left the rig, and still sends its last releases.
        endpoint.zip(address).is_none_or(|(it, address)| it.allow.admits(address.ip())).into()
    }
    abi::Host {
        size: size_of::<abi::Host>(),
        context: Arc::as_ptr(port).cast_mut().cast(),
        now,
        receive: callback!(|port, link: u64, packets: *const Packet<'_>, count: usize| {
            // SAFETY: the plugin lends that many packets.
            port.receive(link, unsafe { abi::slice(packets, count) })
        }),
        link_up: callback!(|port, link: u64, flags: u32, _peer: *const Peer; text| port.link_up(link, flags, &text)),
        link_down: callback!(|port, link: u64; text| port.link_down(link, &text)),
        writable: callback!(|port, link: u64| {
            let mut output = port.output.lock();
            if let Some(index) = output.links.iter().position(|known| known.id == link) {
                output.drain_link(index);
            }
            port.time_pauses(&mut output);
        }),
        waiting: callback!(|port; text| {
            if std::mem::replace(&mut port.control.lock().waiting_for, text.clone()) != text {
                log::limited(Level::Info, &port.name, format_args!("{text}"));
            }
        }),
        log: callback!(|port, level: u32; text| {
            let level = match level {
                abi::LOG_ERROR => Level::Error,
                abi::LOG_WARNING => Level::Warning,
                _ => Level::Info,
            };
            log::limited(level, &port.name, format_args!("{text}"));
        }),
        dropped: callback!(|port, count: u64; text| log::dropped(&port.name, DropReason::Transport, count, format_args!("{text}"))),
        fail: callback!(|port, key: Text; text| {
            // SAFETY: the plugin lends valid text.
            port.control.lock().failure.get_or_insert((unsafe { from_text(key) }, text));
            port.alert();
        }),
        fact: callback!(|port, key: Text, value: Text| {
            // SAFETY: the plugin lends valid text.
            let (key, value) = unsafe { (from_text(key).unwrap_or_default(), from_text(value)) };
            let is_address = key == LISTENING;
            port.shared.core.rig().inspect(|rig| rig.facts().set(&port.name, key, value));
            if is_address {
                port.shared.rewired.notify_one();
            }
        }),
        is_up,
        allows,
        hand_over: callback!(|port, handle: *const abi::Handle| {
            // SAFETY: the plugin lends a valid description, and gives up its handle.
            port.control.lock().handovers.push(unsafe { Handover::adopt(&*handle) })
        }),
    }
}
