//! What is sounding on one output.
//!
//! A hold is opened when a route makes its start, and claimed when a route makes its ending. Both
//! messages may then wait, so each takes effect here only as it leaves. A start whose hold has gone
//! by then is dropped, and so is an ending that is no longer the last: whatever overtakes or is
//! cancelled, no voice is left without its ending.

use super::hold::{Grip, Hold, Sort};
use crate::base::flags::{Ending, VoiceStep};

/// How many holds one output has, and how many endings it is owed.
pub(crate) const MOST_HOLDS: usize = 4096;

#[derive(Default)]
pub(crate) struct Ledger {
    /// The oldest first.
    holds: Vec<Hold>,
    /// The endings that found no link.
    pub owed: Vec<Vec<u8>>,
    /// The buffers of past endings, so that a new hold allocates nothing.
    spare: Vec<Vec<u8>>,
    tickets: u64,
}

/// Holds that one message is to end.
#[derive(Clone, Copy)]
pub(crate) struct Claim {
    pub ticket: u64,
    pub voice: u64,
    /// The latest of their starts, and whether that waits in the scheduler.
    pub start: u64,
    pub waits_here: bool,
    /// Whether nobody else holds the voice, as things are now.
    pub is_last: bool,
}

/// What becomes of a message as it leaves.
pub(crate) enum Passage {
    Leaves(Ending),
    /// It is not needed, or has to wait for a link.
    Withheld,
    /// It is a start, and its voice was ended while it waited.
    Cancelled,
}

impl Ledger {
    pub fn holds(&self) -> &[Hold] {
        &self.holds
    }

    pub fn holds_mut(&mut self) -> &mut [Hold] {
        &mut self.holds
    }

    pub fn new_ticket(&mut self) -> u64 {
        self.tickets += 1;
        self.tickets
    }

    /// Adds a hold, with that ending in place of its own, and gives its ticket.
    pub fn open(&mut self, hold: Hold, ending: &[u8]) -> u64 {
        let (mut buffer, ticket) = (self.spare.pop().unwrap_or_default(), self.new_ticket());
        ending.clone_into(&mut buffer);
        self.holds.push(Hold { ending: buffer, ticket, ..hold });
        ticket
    }

    /// Adds a hold whose start has gone ahead without one.
    pub fn open_sounding(&mut self, hold: Hold, ending: &[u8], has_link: bool) {
        let ticket = self.open(hold, ending);
        self.start(ticket, has_link);
    }

    /// Claims the first of the wanted holds, and the others of its voice. `ending` gets its ending.
    pub fn claim(
        &mut self,
        wanted: impl Fn(&Hold) -> bool,
        mut ending: impl FnMut(&Hold),
    ) -> Option<Claim> {
        let first = self.holds.iter().find(|hold| wanted(hold))?;
        ending(first);
        let (voice, is_shared) = (first.voice, first.sort != Sort::Bend);
        let mut claim =
            Claim { ticket: self.new_ticket(), voice, start: 0, waits_here: false, is_last: true };
        for hold in self.holds.iter_mut().filter(|hold| hold.voice == voice) {
            if wanted(hold) {
                hold.claim = claim.ticket;
                claim.start = claim.start.max(hold.start);
                claim.waits_here |= hold.by.at.is_some();
            } else if is_shared && hold.has_started && hold.is_unclaimed() {
                claim.is_last = false;
            }
        }
        Some(claim)
    }

    /// Removes holds and sends nothing. If there is no link, the endings of those that were heard are owed.
    pub fn forget(&mut self, wanted: impl Fn(&Hold) -> bool, has_link: bool) {
        let Self { holds, owed, spare, .. } = self;
        for hold in holds.extract_if(.., |hold| wanted(hold)) {
            if hold.was_heard
                && !has_link
                && owed.len() < MOST_HOLDS
                && !owed.contains(&hold.ending)
            {
                owed.push(hold.ending);
            } else {
                spare.push(hold.ending);
            }
        }
    }

    /// Takes a message's step as it leaves.
    pub fn pass(&mut self, step: VoiceStep, has_link: bool) -> Passage {
        match step {
            VoiceStep::None => Passage::Leaves(Ending::No),
            VoiceStep::Start(ticket) => self.start(ticket, has_link),
            VoiceStep::End(ticket) => self.end(|hold| hold.claim == ticket, has_link),
            VoiceStep::Stray(voice) => {
                let is_of_voice = |hold: &Hold| hold.voice == voice && hold.has_started;
                match self.holds.iter().any(is_of_voice) {
                    true => self.end(|hold| is_of_voice(hold) && hold.grip != Grip::Firm, has_link),
                    false => Passage::Leaves(Ending::Likely),
                }
            }
        }
    }

    fn start(&mut self, ticket: u64, has_link: bool) -> Passage {
        let Some(at) = self.holds.iter().rposition(|hold| hold.ticket == ticket) else {
            return Passage::Cancelled;
        };
        let (voice, by, grip) = (self.holds[at].voice, self.holds[at].by, self.holds[at].grip);
        // Striking a voice again makes no second hold on it.
        let is_earlier = |hold: &Hold| {
            hold.voice == voice
                && hold.has_started
                && hold.is_unclaimed()
                && hold.has_holder_of(&by)
                && (hold.by.target, hold.grip) == (by.target, grip)
        };
        let was_heard =
            has_link || self.holds.iter().any(|hold| is_earlier(hold) && hold.was_heard);
        self.forget(|hold| hold.ticket != ticket && is_earlier(hold), true);
        if let Some(hold) = self.holds.iter_mut().rfind(|hold| hold.ticket == ticket) {
            (hold.has_started, hold.was_heard) = (true, was_heard);
        }
        Passage::Leaves(Ending::No)
    }

    fn end(&mut self, is_ending: impl Fn(&Hold) -> bool, has_link: bool) -> Passage {
        let Some(&Hold { voice, sort, .. }) =
            self.holds.iter().find(|hold| is_ending(hold) && hold.has_started)
        else {
            self.forget(is_ending, true);
            return Passage::Withheld;
        };
        let was_heard = self.holds.iter().any(|hold| is_ending(hold) && hold.was_heard);
        let heir = self.holds.iter_mut().find(|hold| {
            sort != Sort::Bend && hold.voice == voice && hold.has_started && !is_ending(hold)
        });
        if let Some(heir) = heir {
            heir.was_heard |= was_heard;
            self.forget(is_ending, true);
            return Passage::Withheld;
        }
        self.forget(is_ending, has_link);
        match (was_heard, has_link) {
            (true, false) => Passage::Withheld,
            (true, true) => Passage::Leaves(Ending::Certain),
            (false, _) => Passage::Leaves(Ending::Likely),
        }
    }
}
