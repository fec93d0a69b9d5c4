//! The queue's promises: by example, and for seeded random traffic.

use std::collections::BTreeMap;

use crosspatch_core::{Ending, Merge, Outgoing};

use super::{MOST_BYTES, Queue};

/// The text is the packet, and `+` parts the packets of one message.
#[derive(Clone, Debug)]
struct Message {
    text: String,
    subject: u64,
    merge: Merge,
    ending: Ending,
}

fn event(text: &str, subject: u64) -> Message {
    Message { text: text.into(), subject, merge: Merge::Never, ending: Ending::No }
}

fn level(text: &str, control: u64) -> Message {
    Message { merge: Merge::Level(control), ..event(text, control) }
}

fn undecided(text: &str, control: u64) -> Message {
    Message { merge: Merge::Undecided(control), ..event(text, control) }
}

fn likely(message: Message) -> Message {
    Message { ending: Ending::Likely, ..message }
}

fn certain(text: &str, subject: u64) -> Message {
    Message { ending: Ending::Certain, ..event(text, subject) }
}

fn packet<'a>(bytes: &'a [u8], like: &Message, continues: bool) -> Outgoing<'a> {
    let Message { subject, merge, ending, .. } = *like;
    Outgoing {
        bytes,
        cause: Default::default(),
        ending,
        merge,
        subject,
        continues,
        reliable: false,
        link: None,
        asker: None,
    }
}

fn push(queue: &mut Queue, now: u64, messages: &[Message]) {
    for message in messages {
        let parts = message.text.split('+').enumerate();
        let packets = parts.map(|(index, part)| packet(part.as_bytes(), message, index > 0));
        queue.push(packets, now, usize::MAX);
    }
}

fn behind(messages: &[Message]) -> Queue {
    let mut queue = Queue { merges: true, ..Queue::default() };
    queue.fall_behind();
    push(&mut queue, 0, messages);
    queue
}

fn texts(queue: &Queue) -> Vec<String> {
    queue.iter().map(|packet| String::from_utf8_lossy(packet.bytes).trim_end().into()).collect()
}

#[test]
fn nothing_merges_or_passes_until_it_is_behind_and_then_what_waits_does() {
    let mut queue = Queue { merges: true, ..Queue::default() };
    let messages =
        [undecided("a1", 1), level("b1", 2), event("cue", 3), level("a2", 1), certain("off", 4)];
    push(&mut queue, 0, &messages);
    assert_eq!(texts(&queue), ["a1", "b1", "cue", "a2", "off"]);
    queue.fall_behind();
    assert_eq!(texts(&queue), ["off", "a2", "b1", "cue"]);
    assert_eq!(queue.tally.merged, 1);
}

#[test]
fn an_undecided_value_replaces_nothing() {
    let queue = behind(&[level("1", 1), undecided("2", 1), undecided("3", 1)]);
    assert_eq!(texts(&queue), ["1", "2", "3"]);
}

#[test]
fn two_controls_of_one_thing_keep_their_order_and_do_not_starve() {
    let other = |text| Message { subject: 1, ..level(text, 2) };
    let mut queue = behind(&[level("a1", 1), other("b1"), level("c", 3), level("a2", 1)]);
    assert_eq!(texts(&queue), ["b1", "a2", "c"]);
    push(&mut queue, 0, &[other("b2")]);
    assert_eq!(texts(&queue), ["a2", "b2", "c"]);
}

#[test]
fn a_message_that_has_begun_is_not_replaced_passed_or_dropped() {
    let mut queue = behind(&[level("a+b+c", 1)]);
    queue.remove_first(1);
    push(&mut queue, 0, &[level("d+e+f", 1), level("g+h+i", 1), certain("off", 2)]);
    assert_eq!(texts(&queue), ["b", "c", "off", "g", "h", "i"]);
    assert_eq!(queue.keep_only_endings(), 3);
    assert_eq!(texts(&queue), ["b", "c", "off"]);
}

#[test]
fn an_ending_passes_neither_its_start_nor_what_may_be_anything() {
    let queue = behind(&[
        event("on1", 1),
        event("bundle", 0),
        event("cue", 9),
        certain("off1", 1),
        certain("off2", 2),
        likely(event("zero", 3)),
    ]);
    assert_eq!(texts(&queue), ["on1", "bundle", "off2", "cue", "off1", "zero"]);
}

#[test]
fn clock_goes_first_but_not_before_a_start() {
    let mut queue = Queue { is_midi: true, ..Queue::default() };
    let statuses = [0x90, 0xf8, 0xfa, 0x91, 0xf8, 0xf8].map(|status| [status]);
    queue.push(statuses.iter().map(|bytes| packet(bytes, &event("", 0), false)), 0, usize::MAX);
    let order = |queue: &Queue| queue.iter().map(|it| it.bytes[0]).collect::<Vec<_>>();
    assert_eq!(order(&queue), [0xf8, 0x90, 0xfa, 0xf8, 0xf8, 0x91]);
    queue.fall_behind();
    queue.remove_first(5);
    queue.push([packet(&[0xf8], &event("", 0), false)].into_iter(), 1, usize::MAX);
    assert_eq!(order(&queue), [0xf8, 0x91]);
}

#[test]
fn an_ending_that_was_replaced_leaves_if_its_successor_does_not() {
    let mut queue = behind(&[level("5", 1), likely(level("0", 1)), level("6", 1), level("7", 1)]);
    assert_eq!(texts(&queue), ["7"]);
    queue.expire(0);
    assert_eq!((texts(&queue), queue.tally.expired), (vec!["0".into()], 1));
}

#[test]
fn a_value_expires_by_its_own_age_and_not_by_that_of_its_place() {
    let mut queue = behind(&[level("old", 1), event("cue", 2), likely(event("zero", 3))]);
    push(&mut queue, 10, &[level("new", 1)]);
    queue.expire(5);
    assert_eq!(texts(&queue), ["new", "zero"]);
    assert_eq!((queue.since(), queue.oldest()), (Some(0), Some(10)));
}

#[test]
fn a_full_queue_gives_up_stale_levels_then_levels_and_then_the_newest_event() {
    let large = |text: &str| text.to_owned() + " ".repeat(MOST_BYTES / 4 - 1000).as_str();
    let cue = |text| event(&large(text), 9);
    let fader = |text, control| level(&large(text), control);
    let mut queue = Queue::default();
    push(&mut queue, 0, &[fader("a", 1), cue("1"), fader("b1", 2), fader("b2", 2), cue("2")]);
    assert_eq!(texts(&queue), ["a", "1", "b2", "2"]);
    push(&mut queue, 0, &[fader("c", 3), fader("b3", 2)]);
    assert_eq!(texts(&queue), ["a", "1", "2", "b3"]);
    push(&mut queue, 0, &[cue("3"), cue("4"), cue("5"), likely(cue("zero"))]);
    assert_eq!(texts(&queue), ["1", "2", "3", "4", "zero"]);
    assert_eq!(queue.tally.overflowed, 6);
}

#[test]
fn an_emptied_queue_gives_its_memory_back() {
    let mut queue = behind(&vec![event("cue", 1); 50_000]);
    assert!(queue.memory() <= MOST_BYTES);
    assert_eq!(queue.len() as u64 + queue.tally.overflowed, 50_000);
    queue.remove_first(queue.len());
    assert_eq!(queue.memory(), 0);
}

struct Dice(u64);

impl Dice {
    fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (self.0 >> 33) % bound
    }

    /// Its text is its number, once for each packet. Two controls share each subject.
    fn message(&mut self, number: usize) -> Message {
        let text = vec![number.to_string(); if number.is_multiple_of(5) { 4 } else { 1 }].join("+");
        let (control, subject) = (self.below(8), self.below(8));
        let fader = Message { subject: control / 2, ..level(&text, control) };
        match self.below(12) {
            0..=4 => fader,
            5 => likely(fader),
            6 => Message { merge: Merge::Undecided(control), ..fader },
            7 => certain(&text, subject),
            8 => likely(event(&text, subject)),
            _ => event(&text, subject),
        }
    }
}

/// Gives what was sent, the numbers of the packets that left, and how many were dropped.
fn play(seed: u64, queue: &mut Queue, has_losses: bool) -> (Vec<Message>, Vec<usize>, u64) {
    let (mut dice, mut sent, mut left, mut lost) = (Dice(seed), Vec::new(), Vec::new(), 0);
    let mut take = |queue: &mut Queue, count| {
        left.extend(texts(queue).iter().take(count).map(|text| text.parse::<usize>().unwrap()));
        queue.remove_first(count);
    };
    for now in 0..300 {
        match dice.below(40) {
            0..=24 => {
                sent.push(dice.message(sent.len()));
                push(queue, now, &sent[sent.len() - 1..]);
            }
            25..=35 => take(queue, 1 + dice.below(1 + seed % 7) as usize),
            36 => queue.fall_behind(),
            37 => queue.catch_up(),
            38 if has_losses => queue.expire(now.saturating_sub(dice.below(40))),
            39 if has_losses => lost += queue.keep_only_endings(),
            _ => {}
        }
        assert_eq!(queue.len(), queue.iter().count());
    }
    take(queue, usize::MAX);
    assert!(queue.is_empty() && queue.oldest().is_none());
    (sent, left, lost + queue.tally.expired)
}

#[test]
fn random_traffic_keeps_every_promise() {
    for seed in 0..600 {
        let (merges, has_losses) = (seed % 3 != 0, seed % 2 == 0);
        let mut queue = Queue { merges, ..Queue::default() };
        let (sent, packets, lost) = play(seed, &mut queue, has_losses);
        let mut left = Vec::new();
        for run in packets.chunk_by(|a, b| a == b) {
            let whole = sent[run[0]].text.split('+').count();
            assert!(run.len() == whole && !left.contains(&run[0]), "seed {seed}: torn or doubled");
            left.push(run[0]);
        }
        let is_replaceable = |number: usize| {
            let (Merge::Level(control) | Merge::Undecided(control)) = sent[number].merge else {
                return false;
            };
            merges && sent[number + 1..].iter().any(|it| it.merge == Merge::Level(control))
        };
        let missing: Vec<_> = (0..sent.len()).filter(|number| !left.contains(number)).collect();
        assert!(missing.len() as u64 <= queue.tally.merged + lost, "seed {seed}: not counted");
        for &number in &missing {
            let Message { ending, merge, .. } = sent[number];
            if ending == Ending::No {
                assert!(has_losses || is_replaceable(number), "seed {seed}: lost {number}");
            } else {
                let is_outdone = left.iter().any(|&it| it > number && sent[it].merge == merge);
                assert!(is_replaceable(number) && is_outdone, "seed {seed}: lost ending {number}");
            }
        }
        let keeps_place = |it: &Message| it.merge == Merge::Never && it.ending != Ending::Certain;
        assert!(left.iter().filter(|&&it| keeps_place(&sent[it])).is_sorted(), "seed {seed}");
        let mut latest = BTreeMap::new();
        for &number in &left {
            let Message { subject, ending, merge, .. } = sent[number];
            // An ending that stands in for a lost value has that value's place.
            let may_stand_in = has_losses && ending != Ending::No && is_replaceable(number);
            if subject != 0 && !may_stand_in {
                let before = latest.insert(subject, number);
                assert!(before < Some(number), "seed {seed}: subject {subject} is out of order");
            }
            if ending == Ending::Certain && merge == Merge::Never {
                let mut later = left.iter().skip_while(|&&it| it != number);
                let is_wild = |it: usize| sent[it].subject == 0 && sent[it].merge == Merge::Never;
                assert!(!later.any(|&it| it < number && is_wild(it)), "seed {seed}: {number}");
            }
        }
    }
}
