//! Tells a fader from a button or an endless knob, by how its values come.

/// A pause after which a control has to show itself anew.
const REST: u64 = 1_000_000_000;
/// The longest mean time between the changes of a fader that nothing else marks as one.
const SLOWEST_CHANGE: u64 = 50_000_000;
/// An endless knob sends up to this many steps at once.
const LARGEST_STEP: f64 = 15.0;

#[derive(Default)]
pub(crate) struct Motion {
    last_heard: u64,
    /// Since when it has been changing fast, and how often.
    since: u64,
    changes: u32,
    /// The last two values that differed.
    values: [f64; 2],
    has_three_values: bool,
    /// Whether a value has come that is no step in any knob's code.
    has_left_steps: bool,
    is_level: bool,
}

impl Motion {
    pub fn is_idle(&self, now: u64) -> bool {
        now.saturating_sub(self.last_heard) > REST
    }

    /// Notes a value, and tells whether the control has shown itself to be a level. A MIDI
    /// controller need not be fast.
    pub fn observe(&mut self, value: f64, is_midi: bool, now: u64) -> bool {
        if self.is_idle(now) {
            *self = Self { since: now, values: [value; 2], ..Self::default() };
        }
        self.last_heard = now;
        let centres: &[f64] = if is_midi { &[0.0, 64.0, 128.0] } else { &[0.0] };
        let reach = if is_midi { LARGEST_STEP / 2.0 } else { LARGEST_STEP };
        self.has_left_steps |=
            value.fract() != 0.0 || centres.iter().all(|centre| (value - centre).abs() > reach);
        if value != self.values[0] {
            self.has_three_values |= value != self.values[1] && self.values[0] != self.values[1];
            self.values = [value, self.values[0]];
            self.changes = self.changes.saturating_add(1);
            if now.saturating_sub(self.since) >= u64::from(self.changes) * SLOWEST_CHANGE {
                (self.since, self.changes) = (now, 0);
            }
        }
        self.is_level |=
            self.has_three_values && self.has_left_steps && (is_midi || self.changes >= 2);
        self.is_level
    }
}
