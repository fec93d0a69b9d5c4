//! Random rigs of keyboards and synths, in which every note should end with its key.

use fastrand::Rng;

use super::runs::pick;
use crate::bench::route;

pub const KEYBOARDS: [&str; 3] = ["k0", "k1", "k2"];
pub const OUTPUTS: [&str; 3] = ["m0", "m1", "osc"];
/// The channel of notes that end by themselves, and that of notes which only a clean-up ends.
pub const TIMED: u8 = 14;
pub const LATCHED: u8 = 15;
/// No message takes longer than this from its cause.
pub const LONGEST_WAIT: u64 = 120;
const STEERING: &str = "[router]\nscenes = ['one', 'two', 'three']\n[variable]\nkey = 0
[endpoint.show]\ntype = 'router'\n[endpoint.operator]\ntype = 'wire'\n";

#[derive(Clone)]
pub struct Route {
    pub name: String,
    pub source: &'static str,
    pub output: &'static str,
    /// Where its voices are: a MIDI channel, or the number in an OSC address.
    pub channel: u8,
    pub text: String,
}

#[derive(Clone, Default)]
pub struct Rig {
    pub routes: Vec<Route>,
    /// Each endpoint's `port`, and its other keys.
    pub endpoints: Vec<(&'static str, u32, &'static str)>,
    pub script_edits: u32,
    names: u32,
}

const TRANSPOSITIONS: [&str; 3] =
    ["transpose = 1", "transpose = '${key}'", "transpose = '${66 * key}'"];

/// Each is given `to`, which is an address up to the note, and the key.
const SCRIPTS: [(&str, bool, &str); 7] = [
    ("plain", false, "play(key + EDITS % 2, velocity);"),
    ("transposed", false, "play(key + this.by, velocity);"),
    ("chord", false, "for step in [0, 2] { play(key + step, velocity); }"),
    ("held", false, "if velocity > 0 { note(key + this.by, velocity, ()); }"),
    ("timed", true, "if velocity > 0 { note(key, velocity, 20); }"),
    ("echo", true, "if velocity > 0 { after(10, || note(key, velocity, 20)); }"),
    ("arpeggio", true, "this.held[`${key}`] = velocity;"),
];

fn script(output: &str, channel: u8, body: &str, edits: u32) -> String {
    let (address, first) = match output {
        "osc" => (format!("`osc:/n/{channel}`"), "key, "),
        _ => (format!("`{output}:/ch/{channel}/note/${{key}}`"), ""),
    };
    format!(
        "const EDITS = {edits};
        fn init() {{ #{{ by: 0, held: #{{}} }} }}
        fn play(key, velocity) {{ send({address}, [{first}velocity]); }}
        fn note(key, velocity, ms) {{
            if ms == () {{ send_note({address}, [{first}velocity], [{first}0]) }}
            else {{ send_note({address}, [{first}velocity], [{first}0], ms) }}
        }}
        fn step() {{ for key in this.held.keys() {{ if this.held[key] > 0 {{ note(parse_int(key), 9, 20); }} }} }}
        fn on_start() {{ if {} {{ every(50, step); }} }}
        fn on_message(msg) {{
            if msg.captures[1] == \"cc\" {{ this.by = msg.args[0] % 3; return; }}
            let key = msg.captures[2] + 0;
            let velocity = msg.args[0];
            {body}
            ()
        }}\n",
        body.contains("this.held")
    )
}

impl Rig {
    pub fn new(rng: &mut Rng) -> Self {
        let mut rig = Self::default();
        for name in KEYBOARDS.into_iter().chain(OUTPUTS).chain(["tablet", "cues"]) {
            let keys = match name {
                "osc" => {
                    pick(rng, &["", "latency_offset = 20", "numbers = 'float'", "stamp_ahead = 10"])
                }
                "m0" | "m1" => pick(rng, &["", "latency_offset = 20", "backlog = 'merge'"]),
                _ => "",
            };
            rig.endpoints.push((name, 0, keys));
        }
        (0..rng.usize(2..7)).for_each(|_| rig.add_route(rng));
        rig
    }

    pub fn add_route(&mut self, rng: &mut Rng) {
        self.names += 1;
        let route = random_route(rng, format!("r{}", self.names));
        self.routes.insert(rng.usize(..=self.routes.len()), route);
    }

    pub fn text(&self) -> String {
        let endpoint = |(name, port, keys): &(&str, u32, &str)| {
            let format = if name.starts_with(['k', 'm']) { "midi" } else { "osc" };
            format!(
                "[endpoint.{name}]\ntype = 'wire'\nformat = '{format}'\nport = {port}\n{keys}\n"
            )
        };
        self.endpoints
            .iter()
            .map(endpoint)
            .chain([STEERING.into()])
            .chain(self.routes.iter().map(|it| it.text.clone()))
            .chain([route("operator", "show", "")])
            .collect()
    }

    /// Every script that a route names. Its file's name says what it is for.
    pub fn scripts(&self) -> String {
        let files = self.routes.iter().filter_map(|route| {
            let file = route.text.split("script = '").nth(1)?.split('\'').next()?;
            let (.., body) = SCRIPTS.iter().find(|it| file.starts_with(it.0))?;
            Some(format!(
                "//// {file}\n{}",
                script(route.output, route.channel, body, self.script_edits)
            ))
        });
        files.collect()
    }
}

pub fn random_route(rng: &mut Rng, name: String) -> Route {
    let (mut source, mut output, mut channel) =
        (pick(rng, &KEYBOARDS), pick(rng, &OUTPUTS), rng.u8(1..3));
    let mut keys = vec![format!("name = '{name}'")];
    let mut maybe = |rng: &mut Rng, choices: &[&str]| {
        if rng.u8(..3) == 0 {
            keys.push(pick(rng, choices).into());
        }
    };
    maybe(rng, &["delay = 30", "delay = 5"]);
    maybe(rng, &["reliable = true", "doc = 'a route'", "warnings = false"]);
    maybe(rng, &["scene = 'one'", "scene = ['two', 'three']", "otherwise = true"]);
    let note_to = |output: &str, channel| match output {
        "osc" => format!("osc:/n/{channel}"),
        _ => format!("{output}:/ch/{channel}/note/$2"),
    };
    let (from, to) = match rng.u8(..12) {
        0..=4 => {
            let is_mapped_as_it_is = output == "osc" && rng.bool();
            if is_mapped_as_it_is {
                maybe(rng, &["when = '$2 < 62'", "scale = { from = [0, 127], to = [0.0, 1.0] }"]);
            } else {
                maybe(
                    rng,
                    &["when = '@1 >= 64'", "when = '@1 < 64'", "when = '$2 > 60 + key and @1 > 9'"],
                );
                maybe(
                    rng,
                    &[
                        "scale = { from = [1, 127], to = [40, 127] }",
                        "scale = { from = [64, 127], to = [0, 9] }",
                        "scale = { from = [0, 127], to = [0.0, 0.9] }",
                    ],
                );
                maybe(rng, &["lookup = { 1 = 9, 100 = 90 }", "dead_band = 20"]);
                maybe(rng, &["types = 'ii'"]);
            }
            maybe(rng, &["change_only = true"]);
            maybe(rng, &TRANSPOSITIONS);
            maybe(rng, &["rate_limit = 20", "smooth = 40"]);
            match output {
                "osc" if is_mapped_as_it_is => keys.push("args = ['$2', '@1']".into()),
                "osc" => keys
                    .push(format!("kind = 'note'\nargs = ['$2', {}]", pick(rng, &["'@1'", "100"]))),
                _ => maybe(rng, &["args = [100]", "kind = 'note'"]),
            }
            match (output, rng.u8(..4)) {
                ("m0" | "m1", 0) => {
                    ("/ch/*/note/{C4..D#4}", format!("{output}:/ch/{channel}/note/{{63..60}}"))
                }
                ("m0" | "m1", 1) => {
                    ("/ch/*/note/*", format!("{output}:/ch/{channel}/note/${{$2 - key}}"))
                }
                _ => ("/ch/*/note/*", note_to(output, channel)),
            }
        }
        5 | 6 => {
            output = pick(rng, &OUTPUTS[..2]);
            maybe(rng, &["rate_limit = 20", "smooth = 40"]);
            maybe(rng, &TRANSPOSITIONS);
            ("/ch/*/**", format!("{output}:/ch/{channel}/$2"))
        }
        7 | 8 => {
            let (file, is_timed, _) = pick(rng, &SCRIPTS);
            // What an OSC note ends with is known only for the key as it was pressed.
            output = if file == "transposed" { pick(rng, &OUTPUTS[..2]) } else { output };
            channel = if is_timed { TIMED } else { channel };
            keys.push(format!(
                "script = '{file}-{output}-{channel}{}.rhai'",
                if file == "arpeggio" { &name } else { "" }
            ));
            ("/ch/*/{note,cc}/{20,60,61,62,63}", output.into())
        }
        9 => {
            source = "tablet";
            maybe(rng, &["when = '@1 > 50'", "when = 'key > 0'", "threshold = [10, 90]"]);
            keys.push(
                if output == "osc" {
                    "kind = 'note'\nargs = ['$2', '@1']"
                } else {
                    "kind = 'note'"
                }
                .into(),
            );
            ("/pad/*/*", note_to(output, channel))
        }
        10 => {
            (output, channel) = (pick(rng, &OUTPUTS[..2]), LATCHED);
            keys.push(pick(rng, &["toggle = [0, 127]", "press_only = true"]).into());
            ("/ch/*/note/*", note_to(output, channel))
        }
        _ => {
            output = "cues";
            let (from, own) = pick(
                rng,
                &[
                    ("/ch/*/note/60", "when = '@1 == 0'\nargs = []"),
                    ("/ch/*/cc/64", "when = '@1 == 0'\nargs = []"),
                    ("/ch/*/note/*", "press_only = true"),
                    ("/ch/*/note/*", "kind = 'event'"),
                    ("/ch/*/note/*", "long_press = 50"),
                    ("/ch/*/{note,cc}/*", "short_press = 50"),
                    ("/ch/*/cc/*", "to_bytes = '[01 @1] sum'"),
                    ("/sysex", "from_bytes = 'F0 @1 F7'"),
                    ("/ch/*/cc/*", "scale = { from = [0, 127], to = [0.5, 1.0] }"),
                    (
                        "/ch/1/cc/20",
                        "encoder = 'offset'\nscale = { from = [0, 127], to = [0.5, 1.0] }",
                    ),
                    (
                        "/ch/1/cc/20",
                        "two_way = true\ntakeover = true\nscale = { from = [0, 127], to = [0.5, 1.0] }",
                    ),
                ],
            );
            keys.push(own.into());
            (from, format!("cues:/cue/{name}"))
        }
    };
    let text = format!("[[route]]\nfrom = '{source}:{from}'\nto = '{to}'\n{}\n", keys.join("\n"));
    Route { name, source, output, channel, text }
}
