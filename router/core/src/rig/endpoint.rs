//! An endpoint, as the route file describes it.

use std::ops::Range;
use std::sync::Arc;

use crosspatch_wire::format::{Codec, Format};

use super::allow::Allow;
use super::declared::Declared;
use super::link::LinkSettings;
use super::profile::Profile;
use super::route::Routes;
use super::timing::Timing;
use crate::base::ids::EndpointId;

/// Follows an endpoint's name in `from`, for a copy of what it sends.
pub(crate) const SENT: &str = "/sent";
/// The `type` of the router itself.
pub(crate) const ROUTER: &str = "router";

#[derive(PartialEq)]
pub(crate) struct Keepalive {
    pub messages: Vec<Vec<u8>>,
    pub every: u64,
}

/// An endpoint of the route file.
#[derive(Default)]
pub struct Endpoint {
    /// Its number.
    pub id: EndpointId,
    /// Its name.
    pub name: String,
    /// Its `type`.
    pub transport: String,
    /// The keys that belong to the transport.
    pub options: Vec<(String, String)>,
    /// Its format.
    pub codec: Codec,
    /// Who may send to it, or be connected with it.
    pub allow: Allow,
    /// What its links do when they fall behind.
    pub link: LinkSettings,
    /// The port of its OSCQuery server, if it has one; 0 is any.
    pub oscquery: Option<u16>,
    /// Whether it is the router itself, and so has no transport.
    pub is_router: bool,
    /// What is known of its device.
    pub profile: Option<Arc<Profile>>,
    pub(crate) answers_queries: bool,
    /// Whether messages under `/_tap` reach only routes that name that, as composite MIDI forms do.
    pub(crate) has_taps: bool,
    pub(crate) has_replies: bool,
    /// Whether a link that goes is a device that is unplugged, and not a client that has had its say.
    pub(crate) has_cable: bool,
    /// Set if it keeps a namespace, for either kind of query.
    pub(crate) declared: Option<Declared>,
    /// Where copies of what it sends arrive, if a route reads them.
    pub(crate) copies_to: Option<EndpointId>,
    /// Whether it is only such a place, and has no transport.
    pub(crate) is_sent_tap: bool,
    pub(crate) timing: Timing,
    pub(crate) unbundle: bool,
    /// The type that every number leaves as.
    pub(crate) force: Option<u8>,
    pub(crate) on_connect: Vec<Vec<u8>>,
    pub(crate) on_exit: Vec<Vec<u8>>,
    /// Whether messages for it are apt to wait, so that Panic must know endings among them.
    pub(crate) has_waits: bool,
    /// False for OSC datagrams at full speed, which wait only for their time, where nothing is merged.
    pub(crate) may_queue: bool,
    pub(crate) keepalive: Option<Keepalive>,
    pub(crate) span: Range<usize>,
    pub(crate) key_spans: Vec<(String, Range<usize>)>,
    pub(crate) routes: Option<Routes>,
}

impl Endpoint {
    #[inline]
    pub(crate) fn is_midi(&self) -> bool {
        self.codec.format == Format::Midi
    }

    #[inline]
    pub(crate) fn is_lights(&self) -> bool {
        self.codec.dialect().is_some()
    }

    /// Whether what the two send gets to the same device.
    pub(crate) fn has_device_of(&self, other: &Self) -> bool {
        self.transport == other.transport && self.destination().eq(other.destination())
    }

    /// Its options, without those that are known not to say where its output goes.
    fn destination(&self) -> impl Iterator<Item = &(String, String)> {
        let sends = self.options.iter().any(|(key, _)| key == "send");
        self.options.iter().filter(move |(key, _)| key != "baud" && !(sends && key == "listen"))
    }

    /// Whether the transport can stay open from one to the other.
    pub fn same_wiring(&self, other: &Self) -> bool {
        (&self.name, &self.transport, &self.options, &self.codec, &self.allow)
            == (&other.name, &other.transport, &other.options, &other.codec, &other.allow)
    }
}
