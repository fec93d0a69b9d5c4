//! An endpoint's format and its settings.

use crosspatch_pattern::Pattern;

use crate::dmx::Dialect;

/// The largest frame, line or SysEx message.
pub(crate) const MAX_PACKET: usize = 1 << 20;

/// What an endpoint's bytes mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Format {
    #[default]
    Osc,
    Midi,
    Text,
    Raw,
    SynthControl,
    Fudi,
    Dmx(Dialect),
}

impl Format {
    /// Its name, in small letters.
    pub fn name(self) -> &'static str {
        match self {
            Self::Osc => "osc",
            Self::Midi => "midi",
            Self::Text => "text",
            Self::Raw => "raw",
            Self::SynthControl => "synthcontrol",
            Self::Fudi => "fudi",
            Self::Dmx(Dialect::ArtNet) => "artnet",
            Self::Dmx(Dialect::Sacn) => "sacn",
            Self::Dmx(Dialect::Enttec) => "enttec",
        }
    }
}

/// How packets are kept apart on a stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Framing {
    Slip,
    Length,
    Cobs,
    Pause,
    Marks(Marks),
}

/// What a frame is known by. It has an end or a length, and the marks are no part of its packet.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marks {
    /// Its first byte.
    pub start: Option<u8>,
    /// Its last byte.
    pub end: Option<u8>,
    /// How many bytes it has, the marks included.
    pub length: Option<u16>,
}

/// What ends a line of text on output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum LineEnding {
    #[default]
    Lf,
    CrLf,
    Cr,
    None,
}

/// An endpoint's format, with its keys from the route file.
#[derive(Clone, Debug, Default, PartialEq)]
#[allow(missing_docs)]
pub struct Codec {
    pub format: Format,
    pub stream: bool,
    pub framing: Option<Framing>,
    /// The silence, in nanoseconds, that ends a frame: with [`Framing::Pause`] as a whole one, and
    /// else as one that is cut short.
    pub pause: Option<u64>,
    pub slashless: bool,
    pub running_status: bool,
    pub line_ending: LineEnding,
    /// What parts the fields of `/line`. `None` is spaces, tabs and commas.
    pub separator: Option<Vec<u8>>,
    pub untagged: bool,
    pub signatures: Vec<(Pattern, Vec<u8>)>,
    /// Whether an Enttec widget is to be turned to input.
    pub only_listens: bool,
}

impl Codec {
    /// The protocol, if it is one for lights.
    #[inline]
    pub fn dialect(&self) -> Option<Dialect> {
        if let Format::Dmx(dialect) = self.format { Some(dialect) } else { None }
    }

    /// Whether several messages can leave as one packet.
    pub fn carries_bundles(&self) -> bool {
        matches!(self.format, Format::Osc | Format::SynthControl)
    }

    /// Whether its bundles have time tags.
    pub fn carries_time_tags(&self) -> bool {
        self.format == Format::Osc
    }

    /// Whether [`encode`](Self::encode) would change nothing.
    #[inline]
    pub fn is_plain_osc(&self) -> bool {
        self.format == Format::Osc && !self.untagged && self.signatures.is_empty()
    }
}
