//! What a synth makes of the messages that reach it. It ignores All Notes Off, as many do.

/// An output, a channel, and a note, pedal or wheel there.
pub type Voice = (String, u8, String);

#[derive(Debug)]
pub enum Heard {
    Start(Voice),
    End(Voice),
    /// With the name of its route, and whether its value is 0.
    Cue(String, bool),
    Other,
}

/// Reads one entry of the bench's output.
pub fn hear(line: &str) -> Heard {
    let (output, rest) = line.split_once(':').unwrap();
    let voice = |channel, what, is_on| match (output.to_owned(), channel, what) {
        voice if is_on => Heard::Start(voice),
        voice => Heard::End(voice),
    };
    if let Some(list) = rest.strip_prefix('[') {
        let bytes = list
            .trim_end_matches(']')
            .split(", ")
            .map(|byte| u8::from_str_radix(byte, 16).unwrap());
        let [status, first, second] = bytes.collect::<Vec<_>>()[..] else { return Heard::Other };
        let channel = (status & 15) + 1;
        return match (status >> 4, first) {
            (8 | 9, _) => voice(channel, format!("note {first}"), status >> 4 == 9 && second > 0),
            (0xb, 64 | 66) => voice(channel, format!("pedal {first}"), second >= 64),
            (0xe, _) => voice(channel, "bend".into(), (first, second) != (0, 64)),
            _ => Heard::Other,
        };
    }
    let words: Vec<_> = rest.trim_start_matches("*{ ").trim_end_matches(" }").split(' ').collect();
    match (words[0].split('/').collect::<Vec<_>>()[1..].to_vec().as_slice(), &words[1..]) {
        (["cue", name], args) => Heard::Cue(name.to_string(), args.first() == Some(&"0")),
        (["n", channel], [note, velocity]) => {
            let [note, velocity] = [note, velocity].map(|it| it.parse::<f64>().unwrap());
            voice(channel.parse().unwrap(), format!("note {note}"), velocity > 0.0)
        }
        _ => panic!("no route sends {line}"),
    }
}
