//! `crosspatch replay --through`: a recording through a rig, with no devices.

use std::sync::Arc;

use super::simulation::{MOST_OUTPUT, START, Simulation, show};
use crate::rig::compiled::Rig;

/// A rig that is given recorded packets, at their times.
pub struct Replay(Simulation);

impl Replay {
    /// `start` is when the recording began, in nanoseconds since 1970.
    pub fn new(rig: Arc<Rig>, start: i64) -> Self {
        let mut simulation = Simulation::start(rig);
        simulation.now.wall_offset = start - START.mono as i64;
        Self(simulation)
    }

    /// Lets time pass up to that many nanoseconds from the start, and then a packet arrive, if
    /// there is one. Gives a line for each message that left or was dropped, with its time.
    pub fn advance(
        &mut self,
        time: u64,
        arrival: Option<&(String, Vec<u8>)>,
    ) -> Vec<(u64, String)> {
        let simulation = &mut self.0;
        simulation.wait((START.mono + time).saturating_sub(simulation.now.mono), MOST_OUTPUT);
        arrival.into_iter().for_each(|packet| simulation.send(packet));
        let left =
            simulation.take_output().into_iter().map(|(time, message)| (time, show(&message)));
        let remarks = std::mem::take(&mut *simulation.log.0.lock());
        left.chain(remarks.into_iter().map(|remark| (time, format!("# {remark}")))).collect()
    }
}
