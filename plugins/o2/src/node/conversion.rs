//! Between the router's OSC packets and O2's messages, and between system time and ensemble time.

use std::time::SystemTime;

use crosspatch_wire::notation::Escaped;
use crosspatch_wire::osc::{self, Arg, Body, BundleWriter, TimeTag, write_message};

use super::state::{LINK, News, Node};
use crate::clock::Course;
use crate::config::check_service;
use crate::directory::Party;
use crate::message::{Message, body, time_arg};

/// A smaller change of the system clock is noise from reading two clocks.
const SMALLEST_STEP: u64 = 100_000;
/// What may wait for the router, which matters when it sends to its own services.
const MOST_NEWS_BYTES: usize = 8 << 20;
/// How long `/_o2/tap` lasts, unless it is sent again.
const TAP_TIME: f64 = 5.0;

/// Converts times, at one moment.
#[derive(Clone, Copy)]
struct Times {
    course: Course,
    wall_offset: i64,
    wall: i64,
}

impl Times {
    fn seconds(self, tag: TimeTag) -> f64 {
        let local = (tag.to_unix_nanos(self.wall) - self.wall_offset) as f64 / 1e9;
        if tag.is_immediate() { 0.0 } else { self.course.ensemble(local) }
    }

    fn tag(self, seconds: f64) -> TimeTag {
        // Tags wrap, and one that is decades away would come out in the past.
        let (now, most) = ((self.wall - self.wall_offset) as f64 / 1e9, 1e9);
        let local = self.course.local(seconds).clamp(now - most, now + most);
        if seconds == 0.0 {
            TimeTag::IMMEDIATE
        } else {
            TimeTag::from_unix_nanos((local * 1e9) as i64 + self.wall_offset)
        }
    }
}

impl Node {
    fn times(&mut self) -> Option<Times> {
        let course = self.clock.course?;
        let wall = || SystemTime::UNIX_EPOCH.elapsed().map_or(0, |since| since.as_nanos() as i64);
        let read = |_| wall() - self.host.now() as i64;
        if read(0).abs_diff(self.wall_offset) > SMALLEST_STEP {
            // An interruption makes a reading too small.
            let best = (0..5).map(read).max()?;
            self.wall_offset = if best.abs_diff(self.wall_offset) > SMALLEST_STEP {
                best
            } else {
                self.wall_offset
            };
        }
        Some(Times { course, wall_offset: self.wall_offset, wall: wall() })
    }

    /// Gives messages to the router. Those of one bundle, which had that time, stay together.
    pub(super) fn deliver(
        &mut self,
        messages: &[Message<'_>],
        bundle: Option<f64>,
        from: Option<Party>,
    ) {
        let Some(first) = messages.first() else { return };
        let (mut bytes, mut writer, times) = (Vec::new(), BundleWriter::default(), self.times());
        let tag =
            |seconds: f64| times.map_or(TimeTag::IMMEDIATE, |times| times.tag(seconds.max(0.0)));
        bundle.inspect(|&time| writer.open(&mut bytes, tag(time)));
        for message in messages {
            let Some(osc) = self.as_osc(message, times) else {
                self.host.dropped(
                    1,
                    format_args!("the arguments of {} are damaged", Escaped(message.address)),
                );
                continue;
            };
            if message.head.time > bundle.unwrap_or(0.0).max(0.0) {
                writer.open(&mut bytes, tag(message.head.time));
            }
            writer.message(&mut bytes, &osc);
            writer.close_to(&mut bytes, bundle.iter().len());
        }
        let link = match from {
            Some(Party::Process(name)) => self.peers.get(&name).map_or(LINK, |peer| peer.link),
            Some(Party::Client(id)) => id,
            _ => LINK,
        };
        if self.news_bytes > MOST_NEWS_BYTES {
            self.host.dropped(messages.len() as u64, "the router is behind by its limit of 8 MiB");
        } else if !bytes.is_empty() {
            self.news_bytes += bytes.len() + size_of::<News>();
            self.news.push(News::Packet { link, bytes, is_reliable: first.head.is_reliable });
        }
    }

    fn as_osc(&self, message: &Message<'_>, times: Option<Times>) -> Option<Vec<u8>> {
        let ((service, rest), mut scratch, mut osc) =
            (message.service_and_rest(), Vec::new(), Vec::new());
        let address = match self.own_taps.by_tapper.get(service) {
            Some((tapped, _)) => [b"/_tap/", tapped.as_bytes(), rest].concat(),
            None => [b"/", service, rest].concat(),
        };
        let convert = |arg| match (arg, times) {
            (Arg::Time(bits), Some(times)) if f64::from_bits(bits.0).is_finite() => {
                Arg::Time(times.tag(f64::from_bits(bits.0)))
            }
            (Arg::Time(bits), _) => Arg::Double(f64::from_bits(bits.0)),
            _ => arg,
        };
        write_message(&mut osc, &address, message.args(&mut scratch)?.into_iter().map(convert));
        Some(osc)
    }

    /// The time, address and body of a message within these bundles. `None` if it was an order.
    pub(super) fn as_o2<'a>(
        &mut self,
        message: osc::Message<'a>,
        open: &[TimeTag],
    ) -> Result<Option<Converted<'a>>, String> {
        let address = message.address();
        if address == b"/_o2/tap" {
            let service = message.args().next().and_then(|arg| arg.text()).unwrap_or_default();
            self.tap(&check_service(&String::from_utf8_lossy(service))?, self.now() + TAP_TIME);
            return Ok(None);
        } else if !matches!(address, [b'/', first, ..] if first.is_ascii_alphabetic() || *first == b'@')
        {
            return Err(format!(
                "{} does not begin with a service, as /lights/go does",
                Escaped(address)
            ));
        } else if let Body::Unknown(tag) = message.body() {
            return Err(format!("O2 has no type `{}`", tag.escape_ascii()));
        }
        let is_timed = message.tags().contains(&b't') || open.iter().any(|tag| !tag.is_immediate());
        let no_clock = "it has a time, and the ensemble has no clock yet; see `clock`";
        let times = is_timed.then(|| self.times().ok_or(no_clock)).transpose()?;
        let seconds = |tag| times.map_or(0.0, |times| times.seconds(tag));
        let args: Vec<_> = message
            .args()
            .map(|arg| if let Arg::Time(tag) = arg { time_arg(seconds(tag)) } else { arg })
            .collect();
        Ok(Some((
            open.iter().map(|tag| seconds(*tag)).fold(0.0, f64::max),
            address,
            body(&args, self.config.dialect),
        )))
    }
}

type Converted<'a> = (f64, &'a [u8], Vec<u8>);
