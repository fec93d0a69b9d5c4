//! Ensemble time as a function of local time, learnt from round trips to the reference.
//!
//! A round trip bounds the offset from below and above, however late either leg was. The estimate
//! is the line that passes between all the bounds with the most room, so slow trips count for
//! nothing, and each direction is judged by its own quickest. All times are in seconds.

use std::collections::VecDeque;

/// Errors up to `LARGEST_SLEW` are worked off at `SLEW_RATE`, and larger ones in one step.
const LARGEST_SLEW: f64 = 1.0;
const SLEW_RATE: f64 = 0.1;
const MOST_SAMPLES: usize = 256;
const LEAST_SAMPLES: usize = 5;
const LARGEST_DRIFT: f64 = 1e-3;
/// A drift of 100 in a million, beyond what is known, has to gain 0.1 ms of room to be believed.
const DOUBT: f64 = 1e4;
/// Bounds that overlap by more than this show that the reference's own clock has moved.
const LARGEST_OVERLAP: f64 = 0.5e-3;
/// How many of the latest round trips are reported.
const RECENT: usize = 8;

#[derive(Clone, Copy)]
struct Sample {
    at: f64,
    least: f64,
    most: f64,
}

/// The offset at one moment, how it drifts, and what is still to be slewed from there.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Course {
    /// The local time.
    pub since: f64,
    /// Ensemble time less local time.
    pub offset: f64,
    /// The offset's change in a second.
    pub drift: f64,
    /// The error that was last measured.
    pub error: f64,
}

impl Course {
    /// Ensemble time less local time, at a local time.
    pub fn offset_at(&self, local: f64) -> f64 {
        let slewed = SLEW_RATE * (local - self.since).max(0.0);
        self.offset + self.drift * (local - self.since) + self.error.clamp(-slewed, slewed)
    }

    /// The ensemble time at a local time.
    pub fn ensemble(&self, local: f64) -> f64 {
        local + self.offset_at(local)
    }

    /// The local time at an ensemble time.
    pub fn local(&self, ensemble: f64) -> f64 {
        (0..8).fold(ensemble - self.offset, |local, _| ensemble - self.offset_at(local))
    }
}

/// A clock that follows a reference, or runs on alone.
#[derive(Default)]
pub struct Clock {
    /// `None` until it has a time.
    pub course: Option<Course>,
    samples: VecDeque<Sample>,
    /// The drift that earlier references have shown.
    known_drift: f64,
    may_step: bool,
}

impl Clock {
    /// Starts ensemble time, unless it runs already.
    pub fn start(&mut self, now: f64) {
        self.course.get_or_insert(Course { since: now, offset: -now, ..Course::default() });
    }

    /// Forgets the round trips to another reference. With `may_step`, the first correction is made
    /// at once, however small.
    pub fn change_reference(&mut self, may_step: bool) {
        self.samples.clear();
        (self.known_drift, self.may_step) =
            (self.course.map_or(0.0, |course| course.drift), may_step);
    }

    /// How many round trips the estimate rests on.
    pub fn sample_count(&self) -> usize {
        self.samples.len()
    }

    /// The mean and the least of the latest round trips.
    pub fn round_trip(&self) -> Option<[f64; 2]> {
        let trips = self.samples.iter().rev().take(RECENT).map(|sample| sample.most - sample.least);
        let least = trips.clone().reduce(f64::min)?;
        Some([trips.clone().sum::<f64>() / trips.count() as f64, least])
    }

    /// Takes in a round trip, and tells whether the clock stepped.
    pub fn hear(&mut self, sent: f64, told: f64, now: f64) -> bool {
        if !(told.abs() < 1e12 && sent <= now) {
            return false;
        }
        self.samples.drain(..self.samples.len().saturating_sub(MOST_SAMPLES - 1));
        self.samples.push_back(Sample {
            at: (sent + now) / 2.0,
            least: told - now,
            most: told - sent,
        });
        let (mut drift, mut bounds) = self.fit(now);
        while bounds[0] > bounds[1] + LARGEST_OVERLAP {
            self.samples.drain(..self.samples.len().div_ceil(2));
            (drift, bounds) = self.fit(now);
        }
        if self.samples.len() < LEAST_SAMPLES {
            return false;
        }
        let (measured, running) =
            ((bounds[0] + bounds[1]) / 2.0, self.course.map(|it| it.offset_at(now)));
        let may_step = std::mem::take(&mut self.may_step);
        let offset = running
            .filter(|running| !may_step && (measured - running).abs() <= LARGEST_SLEW)
            .unwrap_or(measured);
        self.course = Some(Course { since: now, offset, drift, error: measured - offset });
        running.is_some_and(|running| (offset - running).abs() > LARGEST_SLEW)
    }

    /// The least and most that the offset can be now, with that drift.
    fn bounds(&self, drift: f64, now: f64) -> [f64; 2] {
        self.samples.iter().fold([f64::MIN, f64::MAX], |[least, most], sample| {
            let since = drift * (now - sample.at);
            [least.max(sample.least + since), most.min(sample.most + since)]
        })
    }

    /// The drift that leaves the most room, which is concave in it, and its bounds.
    fn fit(&self, now: f64) -> (f64, [f64; 2]) {
        let room = |drift: f64| {
            let [least, most] = self.bounds(drift, now);
            most - least - DOUBT * (drift - self.known_drift).powi(2)
        };
        let [mut low, mut high] = [-LARGEST_DRIFT, LARGEST_DRIFT];
        for _ in 0..16 {
            let (middle, nudge) = ((low + high) / 2.0, (high - low) / 64.0);
            *if room(middle - nudge) < room(middle + nudge) { &mut low } else { &mut high } =
                middle;
        }
        (low, self.bounds(low, now))
    }
}

/// The time until the next request to the reference: short until the estimate is good.
pub fn request_interval(samples: usize) -> f64 {
    if samples < 24 { 0.02 } else { 0.2 }
}
