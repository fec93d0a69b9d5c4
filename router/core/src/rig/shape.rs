//! A route's settings for a control's value: the stages before `scale`, and the pace after it.

use crosspatch_wire::osc::Arg;

use crate::mapping::operand::Constant;

/// The time between the steps of a glide, unless a rate limit sets it.
pub(crate) const GLIDE_STEP: u64 = 10_000_000;

/// How an endless encoder writes its steps in seven bits.
#[derive(Clone, Copy)]
pub(crate) enum Encoding {
    /// 1 is up and 127 is down.
    TwosComplement,
    /// 65 is up and 63 is down.
    Offset,
    /// 1 is up and 65 is down.
    SignBit,
}

/// How long a press lasts, in nanoseconds, for its route to fire.
#[derive(Clone, Copy)]
pub(crate) enum PressLength {
    Below(u64),
    AtLeast(u64),
}

/// The stages, in the order in which they act.
#[derive(Default)]
pub(crate) struct Shape {
    /// The values at which a level goes off, and on.
    pub threshold: Option<[f64; 2]>,
    /// With one, `press_only` is set too.
    pub press_length: Option<PressLength>,
    pub press_only: bool,
    pub toggle: Option<[Constant; 2]>,
    pub encoder: Option<Encoding>,
    pub takeover: bool,
    pub dead_band: Option<f64>,
    pub change_only: bool,
    pub lookup: Option<Vec<(Constant, Constant)>>,
    /// The control's travel: its scale's `from`, or else MIDI's.
    pub range: (f64, f64),
}

impl Shape {
    pub fn does_something(&self) -> bool {
        self.press_only || self.lookup.is_some() || self.remembers() || self.watches_button()
    }

    /// Whether only a button's presses count, and not its releases.
    pub fn takes_presses(&self) -> bool {
        self.press_only || self.toggle.is_some()
    }

    /// Whether it decides for itself when a button goes down, or fires.
    pub fn watches_button(&self) -> bool {
        self.threshold.is_some() || self.press_length.is_some()
    }

    /// Whether it makes a switch whose value for on is 1.
    pub fn gives_1_for_on(&self) -> bool {
        let is_1 = |[_, on]: &[Constant; 2]| *on == Constant::Plain(Arg::Int(1));
        self.toggle.as_ref().map_or(self.threshold.is_some(), is_1)
    }

    /// Whether a stage needs a record of each control.
    pub fn remembers(&self) -> bool {
        self.takeover || self.change_only || self.dead_band.is_some() || self.counts()
    }

    /// Whether what arrives is presses or steps, and only the router knows the value that they make.
    pub fn counts(&self) -> bool {
        self.toggle.is_some() || self.encoder.is_some()
    }
}

pub(crate) struct Pace {
    /// The least time between two messages to one address.
    pub interval: u64,
    /// How long a glide to a new value takes; 0 for none.
    pub glide: u64,
}
