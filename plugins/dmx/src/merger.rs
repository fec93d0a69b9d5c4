//! Follows the sources of each universe, and gives the router what they make together.

use std::collections::{BTreeMap, BTreeSet};

use crosspatch_plugin::{Handle, Handover, Host, Packet};
use crosspatch_wire::dmx::{CHANNELS, Frame, MOST_UNIVERSES};
use crosspatch_wire::notation::Escaped;

use crate::settings::Settings;
use crate::sources::{Sighting, Source, Universe};
use crate::units::{LINK, LOSS_LINK, SECOND};

const SAVED_UNIVERSE: &str = "universe 1";
const SAVED_SOURCE: &str = "source 1";
/// The router polls each second, so a longer gap means that this process stood still.
const STALL: u64 = 3 * SECOND / 2;
const HIGHEST_PRIORITY: u8 = 200;
/// The packets of a source too many are counted this often, since each count is a line in the log.
const REFUSAL_INTERVAL: u64 = 10 * SECOND;

/// How a protocol's sources behave.
#[derive(Clone, Copy)]
pub struct Manners {
    /// A source is lost after this much silence.
    pub patience: u64,
    /// For one universe.
    pub most_sources: usize,
    /// How long a universe listens for all its sources before it believes one.
    pub settling: u64,
    /// Whether a packet has all that its source sends, and numbers never repeat.
    pub is_strict: bool,
}

/// The input of one endpoint.
pub struct Merger {
    host: Host,
    manners: Manners,
    takes_latest: bool,
    blacks_out: bool,
    universes: BTreeMap<u16, Universe>,
    /// No source is lost and no wait ends before this.
    deadline: u64,
    last_turn: u64,
    has_other_sources: bool,
    has_loss_link: bool,
    frames: Vec<u8>,
}

impl Merger {
    /// It carries on from a predecessor with the universes that it `wants`.
    pub fn new(
        settings: &Settings,
        manners: Manners,
        host: Host,
        inherited: &[Handover],
        wants: impl Fn(u16) -> bool,
    ) -> Self {
        let (now, mut universes) = (host.now(), BTreeMap::new());
        for Handover { label, data, .. } in inherited {
            let Some((&number, data)) = data.split_first_chunk() else { continue };
            let number = u16::from_be_bytes(number);
            if label == SAVED_UNIVERSE && wants(number) {
                universes.extend(restore_universe(data).map(|universe| (number, universe)));
            } else if label == SAVED_SOURCE
                && let Some((universe, mut source)) =
                    universes.get_mut(&number).zip(Source::restore(data))
            {
                // One that the edit forbids is lost at once.
                source.heard *= u64::from(host.allows(source.from.into()));
                universe.sources.push(source);
            }
        }
        for &number in &settings.universes {
            universes.entry(number).or_insert_with(|| Universe::new(now + manners.settling));
        }
        Self {
            takes_latest: settings.takes_latest,
            blacks_out: settings.blacks_out,
            host,
            manners,
            universes,
            deadline: 0,
            last_turn: now,
            has_other_sources: true,
            has_loss_link: false,
            frames: Vec::new(),
        }
    }

    /// When [`finish_turn`](Self::finish_turn) next has work of its own.
    pub fn deadline(&self) -> u64 {
        self.deadline
    }

    /// Takes a packet. Unless it has to be merged, its levels wait until `held_until` or
    /// [`release`](Self::release).
    pub fn hear(&mut self, number: u16, sighting: &Sighting<'_>, held_until: Option<u64>) {
        let (now, manners) = (self.host.now(), self.manners);
        if self.universes.len() >= MOST_UNIVERSES && !self.universes.contains_key(&number) {
            self.universes.retain(|_, it| !it.sources.is_empty());
            if self.universes.len() >= MOST_UNIVERSES {
                return self.host.dropped(1, "an endpoint receives at most 1024 universes");
            }
        }
        let universe = self.universes.entry(number).or_insert_with(|| Universe::new(0));
        let known = universe.sources.iter().position(|it| it.id == sighting.id);
        let Some(place) = known.or_else(|| add(&self.host, manners, number, universe, sighting))
        else {
            return;
        };
        let source = &mut universe.sources[place];
        // Elsewhere a sender that has started again may repeat its numbers.
        let is_late = |behind| manners.is_strict || (behind > 0 && now < source.heard + SECOND);
        if source.lateness(sighting).is_some_and(is_late) {
            return;
        }
        (source.sequence, source.from) = (sighting.sequence, sighting.from);
        let Some(levels) = sighting.levels else { return };
        let (before, count) = (source.levels, levels.len().min(CHANNELS));
        source.levels[..count].copy_from_slice(&levels[..count]);
        if manners.is_strict {
            source.levels[count..].fill(0);
        }
        let has_moved =
            std::mem::replace(&mut source.priority, sighting.priority) != sighting.priority;
        source.heard = now;
        self.has_other_sources |= has_moved || known.is_none();
        match self.takes_latest && !has_moved {
            true => universe.take_latest(place, &before),
            false => universe.take_highest(),
        }
        if sighting.priority >= HIGHEST_PRIORITY || manners.settling == 0 {
            universe.waits_until = held_until.filter(|_| universe.sources.len() == 1).unwrap_or(0);
        }
        universe.is_owed = true;
        let due = if give(number, universe, now, &mut self.frames) {
            u64::MAX
        } else {
            universe.waits_until
        };
        self.deadline = self.deadline.min(due).min(now + manners.patience);
    }

    /// Whether that is one of a universe's sources.
    pub fn knows(&self, number: u16, id: [u8; 16]) -> bool {
        self.universes.get(&number).is_some_and(|it| it.sources.iter().any(|it| it.id == id))
    }

    /// A source has said that it stops.
    pub fn end(&mut self, number: u16, sighting: &Sighting<'_>) {
        let Some(universe) = self.universes.get_mut(&number) else { return };
        let is_it = |it: &mut Source| it.id == sighting.id && it.lateness(sighting).is_none();
        let Some(source) = universe.sources.extract_if(.., is_it).next() else { return };
        let outcome = after_loss(universe, self.blacks_out);
        self.host
            .info(format_args!("universe {number}: {} has ended; {outcome}", source.describe()));
        give(number, universe, self.host.now(), &mut self.frames);
        (self.has_other_sources, self.deadline) = (true, 0);
    }

    /// The levels that were held are due.
    pub fn release(&mut self) {
        for (&number, universe) in &mut self.universes {
            universe.waits_until = 0;
            give(number, universe, 0, &mut self.frames);
        }
    }

    /// After its network has been away, the first to be heard may again be a backup.
    pub fn settle_again(&mut self) {
        let until = self.host.now() + self.manners.settling;
        let unheard = self.universes.values_mut().filter(|it| it.sources.is_empty());
        unheard.for_each(|universe| universe.waits_until = until);
    }

    /// Notices lost sources, and routes the frames of this turn, whether or not the link `is_up`.
    pub fn finish_turn(&mut self, is_up: bool) {
        let now = self.host.now();
        if now - std::mem::replace(&mut self.last_turn, now) > STALL {
            let sources = self.universes.values_mut().flat_map(|it| &mut it.sources);
            sources.for_each(|source| source.heard = now);
        }
        if now >= self.deadline {
            self.expire(now);
        }
        if std::mem::take(&mut self.has_other_sources) {
            self.host.fact("sources", self.describe().as_deref());
        }
        let needs_loss_link = !is_up && (self.has_loss_link || !self.frames.is_empty());
        match (std::mem::replace(&mut self.has_loss_link, needs_loss_link), needs_loss_link) {
            (false, true) => self.host.input_up(LOSS_LINK, ""),
            (true, false) => self.host.link_down(LOSS_LINK, ""),
            _ => {}
        }
        for frames in self.frames.chunks(64 * Frame::SIZE) {
            let mut packets = [Packet::default(); 64];
            let all = packets.iter_mut().zip(frames.chunks(Frame::SIZE));
            let count = all.map(|(packet, frame)| *packet = Packet::new(frame)).count();
            self.host.receive(if is_up { LINK } else { LOSS_LINK }, &packets[..count]);
        }
        self.frames.clear();
    }

    fn expire(&mut self, now: u64) {
        let patience = self.manners.patience;
        self.deadline = u64::MAX;
        for (&number, universe) in &mut self.universes {
            let is_lost = |it: &mut Source| it.heard == 0 || now >= it.heard + patience;
            let lost: Vec<_> = universe.sources.extract_if(.., is_lost).collect();
            // One that has been silent for most of that time has most likely gone the same way.
            for source in &lost {
                universe.doubt_heirs(source, source.heard + patience / 2);
            }
            for source in lost {
                let outcome = after_loss(universe, self.blacks_out);
                self.host
                    .warn(format_args!("universe {number}: lost {}; {outcome}", source.describe()));
                self.has_other_sources = true;
            }
            give(number, universe, now, &mut self.frames);
            let wait = universe.is_owed.then(|| universe.waits_until.max(now + SECOND / 10));
            let losses = universe.sources.iter().map(|it| it.heard + patience);
            self.deadline = losses.chain(wait).fold(self.deadline, u64::min);
        }
    }

    /// Each source with its universes, for the operator.
    fn describe(&self) -> Option<String> {
        let mut all = BTreeMap::<_, BTreeSet<u16>>::new();
        for (&number, universe) in &self.universes {
            universe
                .sources
                .iter()
                .for_each(|it| _ = all.entry(it.describe()).or_default().insert(number));
        }
        let line = |(source, numbers): (String, BTreeSet<u16>)| {
            let numbers = Vec::from_iter(numbers);
            let runs = numbers.chunk_by(|one, next| one + 1 == *next).map(|run| match run {
                [first, .., last] => format!("{first}..{last}"),
                _ => run[0].to_string(),
            });
            format!("{source} on {}", runs.collect::<Vec<_>>().join(", "))
        };
        Some(all.into_iter().map(line).collect::<Vec<_>>().join("; ")).filter(|it| !it.is_empty())
    }

    /// Its universes and their sources.
    pub fn hand_over(self) -> Vec<Handover> {
        let mut all = Vec::new();
        for (number, universe) in self.universes {
            let mut add = |label, data: &[u8]| {
                all.push(Handover::new(label, Handle::None, [&number.to_be_bytes(), data].concat()))
            };
            let until = universe.waits_until.to_be_bytes();
            add(
                SAVED_UNIVERSE,
                &[&until[..], &[universe.is_owed.into()], &universe.levels].concat(),
            );
            universe.sources.iter().for_each(|source| add(SAVED_SOURCE, &source.save()));
        }
        all
    }
}

fn restore_universe(data: &[u8]) -> Option<Universe> {
    let (&until, data) = data.split_first_chunk()?;
    let (&is_owed, levels) = data.split_first()?;
    let (levels, is_owed) = (levels.try_into().ok()?, is_owed != 0);
    let mut universe = Universe::new(u64::from_be_bytes(until));
    (universe.levels, universe.is_owed) = (levels, is_owed);
    Some(universe)
}

/// Gives a new source's place. If there is none, it takes that of one with a lower priority.
fn add(
    host: &Host,
    manners: Manners,
    number: u16,
    universe: &mut Universe,
    sighting: &Sighting<'_>,
) -> Option<usize> {
    let Sighting { id, from, priority, .. } = *sighting;
    sighting.levels?;
    if universe.sources.len() >= manners.most_sources {
        let lowest = universe.sources.iter().enumerate().min_by_key(|(_, it)| it.priority);
        let Some((place, _)) = lowest.filter(|(_, it)| it.priority < priority) else {
            let (ip, most) = (from.ip(), manners.most_sources);
            universe.refused += 1;
            if host.now() >= universe.next_refusal {
                universe.next_refusal = host.now() + REFUSAL_INTERVAL;
                host.dropped(
                    std::mem::take(&mut universe.refused),
                    format_args!("from {ip}: universe {number} has {most} sources already"),
                );
            }
            return None;
        };
        universe.sources.remove(place);
    }
    let name = Escaped(sighting.name).to_string();
    let source =
        Source { id, from, name, priority, sequence: None, heard: 0, levels: [0; CHANNELS] };
    host.info(format_args!("universe {number}: receiving from {}", source.describe()));
    universe.sources.push(source);
    Some(universe.sources.len() - 1)
}

/// Works out the levels without a source that has gone, and says what they are.
fn after_loss(universe: &mut Universe, blacks_out: bool) -> &'static str {
    universe.is_owed = true;
    universe.take_highest();
    match (universe.sources.is_empty(), blacks_out) {
        (false, _) if universe.top_priority().is_none() => "the others are silent too",
        (false, _) => "the other sources go on",
        (true, false) => "the last levels are held",
        (true, true) => {
            universe.levels = [0; CHANNELS];
            "all levels go to 0"
        }
    }
}

/// Appends a universe's frame if that is owed and due, and says whether it did.
fn give(number: u16, universe: &mut Universe, now: u64, frames: &mut Vec<u8>) -> bool {
    let is_due = universe.is_owed && universe.waits_until <= now;
    if is_due {
        let note = universe.sources.len() as u8;
        Frame { universe: number, note, levels: &universe.levels }.write(frames);
        universe.is_owed = false;
    }
    is_due
}
