//! Starts and ends voices: the messages that open holds in a ledger, and those that claim them.

use crosspatch_script::LARGEST_ENDING;
use crosspatch_wire::osc::{Arg, Message, write_message};

use super::emitter::{Emitter, Manner, Role};
use crate::base::flags::Ending;
use crate::base::ids::{EndpointId, SenderId};
use crate::base::observer::Level;
use crate::base::origin::Origin;
use crate::base::stroke::{Finger, Stroke};
use crate::controls::stages::Stages;
use crate::state::endpoint::RunningEndpoint;
use crate::voices::hold::{Grip, Hold, Sort, Start, voice_of};
use crate::voices::ledger::{Claim, MOST_HOLDS};

/// A message that leaves as a MIDI note, pedal or bend.
#[derive(Clone, Copy)]
pub(crate) struct Midi<'m> {
    pub message: Message<'m>,
    pub stroke: Stroke,
}

impl<'m> Midi<'m> {
    /// To an output of another format it is one only if its arguments are MIDI's too.
    #[inline]
    pub fn leaving(output: RunningEndpoint<'_>, bytes: &'m [u8]) -> Option<Self> {
        let message = bytes.starts_with(b"/ch/").then(|| Message::parse(bytes).ok())??;
        let mut stroke = Stroke::of(&message)?;
        stroke.is_down &= stroke.value.round() != 0.0;
        let is_in_range = (0.0..=127.0).contains(&stroke.value) || stroke.is_wheel();
        let has_form = (message.tags() == b"i" && is_in_range)
            || (message.tags() == b"ii" && stroke.value == 0.0);
        (output.is_midi() || has_form).then_some(Self { message, stroke })
    }

    pub fn sort(&self) -> Sort {
        match self.stroke.finger {
            Finger::Key(..) => Sort::MidiNote,
            Finger::Wheel(_) => Sort::Bend,
            _ => Sort::Other,
        }
    }

    /// Gives `work` the message that puts it back, and its voice.
    pub fn with_ending<R>(
        &self,
        emitter: &mut Emitter<'_>,
        work: impl FnOnce(&mut Emitter<'_>, &[u8], u64) -> R,
    ) -> R {
        let mut ending = std::mem::take(&mut emitter.pending.midi_ending);
        ending.clear();
        write_message(&mut ending, self.message.address(), [Arg::Int(0)]);
        let result = work(emitter, &ending, voice_of(&ending, true));
        emitter.pending.midi_ending = ending;
        result
    }
}

/// Sends a message that starts a voice, and gives the ticket of its hold.
pub(crate) fn start(
    emitter: &mut Emitter<'_>,
    output: RunningEndpoint<'_>,
    bytes: &[u8],
    origin: &Origin,
    voice: Start<'_>,
    manner: Manner<'_>,
) -> Option<u64> {
    if voice.ending == bytes || voice.ending.len() > LARGEST_ENDING {
        return emitter.emit(output, bytes, origin, manner);
    }
    make_room(emitter, output);
    emitter.emit(output, bytes, origin, Manner { role: Role::Start(voice), ..manner })
}

/// A full ledger ends its oldest voice.
pub(crate) fn make_room(emitter: &mut Emitter<'_>, output: RunningEndpoint<'_>) {
    let oldest = output.with_ledger(|ledger| {
        let newest_too_old = ledger.holds().len().checked_sub(MOST_HOLDS)?;
        Some(ledger.holds()[newest_too_old].ticket)
    });
    if let Some(ticket) = oldest {
        let text = format_args!(
            "it has its limit of {MOST_HOLDS} voices, so the oldest ends; if they are lamps, give their route kind = \"level\""
        );
        emitter.context.reporter.log(Level::Warning, &output.name, text);
        cut_at(emitter, output, |hold| hold.ticket <= ticket);
    }
}

/// Claims the unclaimed holds that are wanted.
pub(crate) fn claim(output: RunningEndpoint<'_>, wanted: impl Fn(&Hold) -> bool) -> Option<Claim> {
    let find = || {
        output
            .with_ledger(|ledger| ledger.claim(|hold| hold.is_unclaimed() && wanted(hold), |_| {}))
    };
    output.has_holds().then(find).flatten()
}

/// Sends a MIDI note, pedal or bend, as its own value says: down starts a voice, and up ends one.
pub(crate) fn send_midi(
    emitter: &mut Emitter<'_>,
    output: RunningEndpoint<'_>,
    midi: Midi<'_>,
    origin: &Origin,
    grip: Grip,
    manner: Manner<'_>,
) {
    let (bytes, time) =
        (midi.message.bytes(), emitter.time_of(origin).max(emitter.context.now.mono));
    midi.with_ending(emitter, |emitter, ending, voice| {
        if midi.stroke.is_down {
            return start(
                emitter,
                output,
                bytes,
                origin,
                Start { ending, voice, sort: midi.sort(), grip },
                manner,
            );
        }
        let is_by_hand = origin.sender == SenderId::ROUTER;
        let is_own = |hold: &Hold| {
            hold.has_holder_of(origin) && (hold.grip == Grip::Firm || hold.start <= time)
        };
        let claim = claim(output, |hold| hold.voice == voice && (is_by_hand || is_own(hold)));
        let unclaimed = if midi.stroke.is_wheel() { Role::None } else { Role::Stray(voice) };
        emitter.emit(
            output,
            bytes,
            origin,
            Manner { role: claim.map_or(unclaimed, Role::End), ..manner },
        )
    });
}

/// Sends a message that no key stands behind. Its address tells whether it is a note.
pub(crate) fn send_by_address(
    emitter: &mut Emitter<'_>,
    output: RunningEndpoint<'_>,
    bytes: &[u8],
    origin: &Origin,
) {
    match Midi::leaving(output, bytes).filter(|midi| !midi.stroke.is_wheel()) {
        Some(midi) => send_midi(emitter, output, midi, origin, Grip::Loose, Manner::default()),
        None => {
            let voice = voice_of(bytes, false);
            let role = claim(output, |hold| hold.voice == voice).map_or(Role::None, Role::End);
            emitter.emit(output, bytes, origin, role.into());
        }
    }
}

/// Sends the stored ending of each wanted hold, with the origin that `timing` makes of its start's.
fn end_each(
    emitter: &mut Emitter<'_>,
    output: RunningEndpoint<'_>,
    wanted: impl Fn(&Hold) -> bool,
    timing: impl Fn(&Emitter<'_>, Origin) -> Origin,
) {
    let (mut ending, mut by) =
        (std::mem::take(&mut emitter.pending.stored_ending), Origin::default());
    let first_ticket = output.with_ledger(|ledger| ledger.new_ticket());
    loop {
        let take = |hold: &Hold| {
            hold.ending.clone_into(&mut ending);
            by = hold.by;
        };
        let claim = output.with_ledger(|ledger| {
            ledger
                .claim(|it| it.claim < first_ticket && it.ticket < first_ticket && wanted(it), take)
        });
        let Some(claim) = claim else { break };
        let origin = timing(emitter, Origin { at: None, bundle: None, ..by });
        emitter.emit(output, &ending, &origin, Role::End(claim).into());
        // The next press must start its note again.
        if by.toggle != 0
            && let Some(state) =
                emitter.context.running.route_states().iter().find(|it| it.id == by.sender)
        {
            state.records.lock().stages.records.entry(by.toggle).and_modify(Stages::turn_off);
        }
    }
    emitter.pending.stored_ending = ending;
}

/// Lets go of holds as their fingers would have: each ending takes as long as its start did.
pub(crate) fn let_go(emitter: &mut Emitter<'_>, cause: &Origin, wanted: impl Fn(&Hold) -> bool) {
    let timing = |emitter: &Emitter<'_>, by: Origin| {
        let Origin { bundle, laps, is_cleanup, .. } = *cause;
        let origin = Origin { bundle, laps, is_cleanup, ..by };
        let at = emitter.time_of(&origin).max(emitter.context.now.mono) + by.delay;
        Origin { at: (by.delay > 0).then_some(at), ..origin }
    };
    for output in emitter.context.running.endpoints().filter(|it| it.has_holds()) {
        end_each(emitter, output, |hold| hold.is_unclaimed() && wanted(hold), timing);
    }
}

/// Ends holds now, even those whose start or ending is waiting.
pub(crate) fn cut(emitter: &mut Emitter<'_>, wanted: impl Fn(EndpointId, &Hold) -> bool) {
    for output in emitter.context.running.endpoints().filter(|it| it.has_holds()) {
        cut_at(emitter, output, |hold| wanted(output.id, hold));
    }
    emitter.dispatch();
}

fn cut_at(emitter: &mut Emitter<'_>, output: RunningEndpoint<'_>, wanted: impl Fn(&Hold) -> bool) {
    end_each(emitter, output, wanted, |_, by| Origin { is_cleanup: true, is_urgent: true, ..by });
}

/// Changes what lets go of holds.
pub(crate) fn regrip(emitter: &Emitter<'_>, grip: impl Fn(&Hold) -> Option<Grip>) {
    for output in emitter.context.running.endpoints().filter(|it| it.has_holds()) {
        output.with_ledger(|ledger| {
            ledger.holds_mut().iter_mut().for_each(|it| it.grip = grip(it).unwrap_or(it.grip))
        });
    }
}

/// Sends the endings that found no link.
pub(crate) fn pay_owed(emitter: &mut Emitter<'_>, output: RunningEndpoint<'_>, owed: Vec<Vec<u8>>) {
    // Their copies were not made when they fell due.
    let origin = Origin { is_cleanup: true, is_urgent: true, ..Origin::default() };
    for ending in owed {
        emitter.emit(output, &ending, &origin, Role::Ending(Ending::Certain).into());
    }
}
