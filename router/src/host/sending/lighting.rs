//! An output whose messages set levels, and whose link is sent frames of them.

use crosspatch_core::{DropReason, Ending, Outgoing};
use crosspatch_wire::dmx::Patch;
use crosspatch_wire::format::Codec;

use super::output::Output;
use super::parcel::own_ending;
use super::stage::Stage;
use crate::host::clock;

impl Output {
    /// From now on its packets are in this format.
    pub fn expect_format(&mut self, codec: &Codec) {
        self.stage = codec.dialect().map(|dialect| {
            let mut stage = self.stage.take().unwrap_or_else(|| Box::new(Stage::new(dialect)));
            stage.change_dialect(dialect);
            stage
        });
    }

    #[inline(never)]
    pub(super) fn set_levels<'a>(&mut self, packets: impl Iterator<Item = Outgoing<'a>>) {
        let (now, mut refused) = (clock::mono(), 0);
        for packet in packets {
            let Some(patch) = Patch::parse(packet.bytes) else { continue };
            if self.stage.as_ref().is_some_and(|stage| stage.would_skip(&patch, now)) {
                self.send_frames(now);
            }
            let fits = self.stage.as_mut().is_none_or(|it| it.apply(&patch, packet.link.is_some()));
            refused += u64::from(!fits);
        }
        self.count(DropReason::QueueFull, refused, "an endpoint sends at most 1024 universes");
        self.send_frames(now);
    }

    /// Has every universe sent to what may be another device.
    pub(super) fn greet_lights(&mut self) {
        if let Some(stage) = &mut self.stage {
            stage.greet(self.codec.only_listens);
            self.send_frames(clock::mono());
        }
    }

    /// A frame is made only for a link that can take it, so that it is always the newest.
    pub(super) fn next_frame(&self) -> Option<u64> {
        self.stage.as_ref().filter(|_| self.is_ready())?.deadline()
    }

    pub(super) fn send_frames(&mut self, now: u64) {
        let is_ready = self.is_ready();
        let Some(stage) = self.stage.as_mut().filter(|_| is_ready) else { return };
        let mut frames = std::mem::take(&mut self.frames);
        frames.clear();
        let size = stage.take_due(now, &mut frames);
        if !frames.is_empty() {
            // As endings, so that neither Panic nor `expire` drops one that has to wait.
            self.hand_out(frames.chunks(size).map(|frame| own_ending(frame, Ending::Likely)));
        }
        self.frames = frames;
        self.next_frame().into_iter().for_each(|due| self.come_by(due));
    }
}
