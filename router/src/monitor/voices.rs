//! Puts what is sounding into words.

use crosspatch_core::{HolderView, VoiceView};
use crosspatch_wire::midi::{Subject, channel_subject};
use crosspatch_wire::notation::Escaped;

use crate::replies::{Holder, NamedRoute, Voice};

/// How many of an output's voices are listed, and how many of a voice's holders.
const MOST_VOICES: usize = 32;
const MOST_HOLDERS: usize = 4;
const LONGEST_TEXT: usize = 200;

pub fn is_owed(voice: &VoiceView) -> bool {
    voice.holders.is_empty()
}

/// The first of an output's voices.
pub fn listed(voices: &[VoiceView], routes: &[NamedRoute]) -> Vec<Voice> {
    let describe = |voice: &VoiceView| {
        let ending = shortened(&voice.ending);
        let holders = voice.holders.iter().take(MOST_HOLDERS);
        Voice {
            name: voice_name(&ending).unwrap_or_else(|| ending.clone()),
            ending,
            owed: is_owed(voice),
            holders: holders.map(|it| holder(it, routes)).collect(),
            more_holders: voice.holders.len().saturating_sub(MOST_HOLDERS),
        }
    };
    voices.iter().take(MOST_VOICES).map(describe).collect()
}

fn shortened(text: &str) -> String {
    let start = &text[..text.floor_char_boundary(LONGEST_TEXT)];
    format!("{}{}", Escaped(start.as_bytes()), if start.len() < text.len() { "..." } else { "" })
}

/// Note 60 is C4.
fn subject_name(subject: Subject) -> Option<String> {
    const NOTES: [&str; 12] = ["C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B"];
    Some(match subject {
        Subject::Note(note) => {
            format!("{}{}", NOTES[usize::from(note % 12)], i16::from(note / 12) - 1)
        }
        Subject::Controller(64) => "sustain".into(),
        Subject::Controller(66) => "sostenuto".into(),
        Subject::Controller(69) => "hold 2".into(),
        Subject::Controller(number) => format!("cc {number}"),
        Subject::Bend => "bend".into(),
        _ => return None,
    })
}

fn voice_name(ending: &str) -> Option<String> {
    let (channel, subject) = channel_subject(ending.split(' ').next()?.as_bytes())?;
    let (name, channel) = (subject_name(subject)?, channel + 1);
    Some(match subject {
        Subject::Note(note) => format!("{name} (ch {channel}, note {note})"),
        _ => format!("{name} (ch {channel})"),
    })
}

fn holder(view: &HolderView, routes: &[NamedRoute]) -> Holder {
    let mut name = view.endpoint.as_deref().map_or("the router".into(), shortened);
    let subject = view.control.as_ref().and_then(|it| channel_subject(it.as_bytes()));
    if let Some(control) = subject.and_then(|(_, subject)| subject_name(subject)) {
        name += &format!(" {control}");
    }
    if let Some((number, line)) = view.route {
        name += &match routes.iter().find(|route| route.number == number) {
            Some(route) => format!(" via \"{}\"", shortened(&route.name)),
            None => format!(" via line {line}"),
        };
    }
    let (endpoint, control) = (view.endpoint.clone(), view.control.clone());
    Holder { name, endpoint, control, route: view.route.map(|(number, _)| number) }
}
