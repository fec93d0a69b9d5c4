//! Sends the router's frames, lists their universes, and ends their streams.

use std::io;
use std::net::{Ipv4Addr, SocketAddrV4, UdpSocket};
use std::sync::Arc;

use crosspatch_dmx::{SECOND, Streams, restore_address, save_address};
use crosspatch_plugin::{Handle, Handover, Host, Packet, Sender};
use crosspatch_wire::dmx::{Frame, Levels};
use parking_lot::Mutex;
use socket2::Type;

use crate::packets::{DISCOVERY, Identity, group};

const DISCOVERY_INTERVAL: u64 = 10 * SECOND;
/// New universes are listed after this long, so that those which begin together are listed together.
const DISCOVERY_DELAY: u64 = SECOND / 2;
const END_PACKETS: usize = 3;
const SAVED_AUDIENCE: &str = "audience 1";

/// Who gets output.
#[derive(Clone, Default, PartialEq)]
pub struct Audience {
    pub is_multicast: bool,
    pub targets: Vec<SocketAddrV4>,
}

pub struct Output {
    pub host: Host,
    pub identity: Identity,
    pub audience: Audience,
    pub socket: Option<UdpSocket>,
    pub streams: Streams,
    pub next_discovery: u64,
}

pub fn open_socket(interface: Option<Ipv4Addr>, ttl: u8) -> io::Result<UdpSocket> {
    let socket = crosspatch_net::bind((Ipv4Addr::UNSPECIFIED, 0).into(), Type::DGRAM)?;
    socket.set_broadcast(true)?;
    socket.set_multicast_ttl_v4(ttl.into())?;
    interface.map(|ip| socket.set_multicast_if_v4(&ip)).transpose()?;
    Ok(socket.into())
}

impl Output {
    /// The next repeat makes up for a failure.
    fn send(&self, audience: &Audience, universe: u16, packet: &[u8]) {
        let Some(socket) = &self.socket else { return };
        let group = audience.is_multicast.then(|| group(universe));
        for target in audience.targets.iter().chain(&group) {
            if let Err(why) = socket.send_to(packet, target) {
                self.host.dropped(1, format_args!("cannot send to {target}: {why}"));
            }
        }
    }

    /// Lists its universes, if that is due.
    pub fn discover(&mut self) {
        let now = self.host.now();
        if now >= self.next_discovery {
            let universes: Vec<_> = self.streams.iter().map(|(universe, _)| universe).collect();
            let packets = self.identity.discovery(&universes);
            packets.for_each(|packet| self.send(&self.audience, DISCOVERY, &packet));
            self.next_discovery = now + DISCOVERY_INTERVAL;
        }
    }

    /// Tells receivers not to wait for more from that source.
    fn end_streams(&mut self, identity: &Identity, audience: &Audience) {
        for (universe, levels) in std::iter::repeat_n(&self.last_frames(), END_PACKETS).flatten() {
            let sequence =
                self.streams.advance(&Frame { universe: *universe, note: 0, levels }, true);
            self.send(audience, *universe, &identity.data((*universe, sequence), levels, true));
        }
    }

    /// Ends the streams of those who were sent to before an edit, and are no more. If the CID has
    /// changed that is all of them, and the new source speaks first.
    pub fn take_leave(&mut self, inherited: &[Handover]) {
        let saved = inherited.iter().find(|it| it.label == SAVED_AUDIENCE);
        let Some((&cid, [is_multicast, targets @ ..])) =
            saved.and_then(|it| it.data.split_first_chunk())
        else {
            return;
        };
        let targets = targets.as_chunks().0.iter().copied().map(restore_address).collect();
        let mut former = Audience { is_multicast: *is_multicast != 0, targets };
        if cid == self.identity.cid {
            former.is_multicast &= !self.audience.is_multicast;
            former.targets.retain(|it| !self.audience.targets.contains(it));
        }
        if former != Audience::default() {
            for (universe, levels) in &self.last_frames() {
                self.send_frame(&Frame { universe: *universe, note: 0, levels });
            }
            self.end_streams(&Identity { cid, ..self.identity.clone() }, &former);
        }
    }

    fn last_frames(&self) -> Vec<(u16, Levels)> {
        self.streams.iter().map(|(number, levels)| (number, *levels)).collect()
    }

    fn send_frame(&mut self, frame: &Frame<'_>) {
        let sequence = self.streams.advance(frame, true);
        let packet = self.identity.data((frame.universe, sequence), frame.levels, false);
        self.send(&self.audience, frame.universe, &packet);
    }

    /// Its streams go on.
    pub fn hand_over(&mut self) -> Vec<Handover> {
        let mut data = [&self.identity.cid[..], &[self.audience.is_multicast.into()]].concat();
        data.extend(self.audience.targets.iter().copied().flat_map(save_address));
        self.socket = None;
        let audience = Handover::new(SAVED_AUDIENCE, Handle::None, data);
        self.streams.hand_over().chain([audience]).collect()
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        self.end_streams(&self.identity.clone(), &self.audience.clone());
    }
}

pub struct SacnSender {
    pub output: Arc<Mutex<Output>>,
    pub wake: Box<dyn Fn() + Send>,
}

impl Sender for SacnSender {
    fn send(&mut self, _: u64, frames: &[Packet<'_>]) -> usize {
        let mut output = self.output.lock();
        let before = output.streams.iter().len();
        frames
            .iter()
            .filter_map(|it| Frame::parse(it.bytes()))
            .for_each(|it| output.send_frame(&it));
        if output.streams.iter().len() > before {
            output.next_discovery = output.next_discovery.min(output.host.now() + DISCOVERY_DELAY);
            (self.wake)();
        }
        frames.len()
    }
}
