//! OSC's time tags.

const NANOS: i128 = 1_000_000_000;
const SECONDS_1900_TO_1970: i128 = 2_208_988_800;

/// Seconds since 1900 in 32.32 fixed point. It wraps in 2036, so tags are compared by distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeTag(pub u64);

impl TimeTag {
    /// "At once".
    pub const IMMEDIATE: Self = Self(1);

    /// Whether this means "at once". Real senders also use 0, and other tags within second 0.
    #[inline]
    pub fn is_immediate(self) -> bool {
        self.0 >> 32 == 0
    }

    /// The tag of a time in nanoseconds since 1970.
    pub fn from_unix_nanos(nanos: i64) -> Self {
        Self((((i128::from(nanos) + SECONDS_1900_TO_1970 * NANOS) << 32) / NANOS) as u64)
    }

    /// The tag of a time that many nanoseconds later.
    pub fn shifted(self, nanos: i64) -> Self {
        Self(self.0.wrapping_add(((i128::from(nanos) << 32) / NANOS) as u64))
    }

    /// Nanoseconds since 1970, rounded up, in the era that is nearest to `near`.
    pub fn to_unix_nanos(self, near: i64) -> i64 {
        let near = ((i128::from(near) + SECONDS_1900_TO_1970 * NANOS) << 32) / NANOS;
        let unwrapped = near + i128::from(self.0.wrapping_sub(near as u64) as i64);
        (((unwrapped * NANOS + 0xffff_ffff) >> 32) - SECONDS_1900_TO_1970 * NANOS) as i64
    }
}
