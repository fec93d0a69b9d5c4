//! What faders, keys and desks make of a lamp that they share.

use crosspatch_core::MuteTarget;
use crosspatch_wire::dmx::{CHANNELS, Frame, Levels, Patch};

use crate::bench::*;

const HEAD: &str = "[variable]\ngm = 1.0\n[endpoint.show]\ntype = 'router'
[endpoint.desk]\ntype = 'artnet'\n[endpoint.stage]\ntype = 'artnet'\nsend = 'node'\n";
const FLASH: &str = "scale = { from = [0, 1], to = [0, 255] }";
const KEY_DOWN: [u8; 3] = [0x90, 60, 100];
const KEY_UP: [u8; 3] = [0x80, 60, 64];

/// A core, and the levels that its output has been told.
struct Show {
    bench: Bench,
    text: String,
    levels: Levels,
    /// Those of channel 1, one for each message to the output.
    steps: Vec<u8>,
}

impl Show {
    /// Keys at the start of `routes` belong to `stage`.
    fn new(routes: &str) -> Self {
        let text = format!("{HEAD}{routes}");
        Self { bench: Bench::new(&text), text, levels: [0; CHANNELS], steps: Vec::new() }.plugged()
    }

    fn plugged(mut self) -> Self {
        self.act(|bench, stage| bench.core.link_up(&mut bench.worker, stage, 0, bench.now));
        self
    }

    /// Gives how many packets went elsewhere than to the lights.
    fn act(&mut self, work: impl FnOnce(&mut Bench, crosspatch_core::EndpointId)) -> usize {
        let stage = self.bench.id("stage");
        work(&mut self.bench, stage);
        let (own, others): (Vec<_>, Vec<_>) =
            self.bench.packets().into_iter().partition(|it| it.0 == "stage");
        for (_, bytes) in own {
            let patch = Patch::parse(&bytes).unwrap();
            patch.apply(patch.channels(), &mut self.levels);
            self.steps.push(self.levels[0]);
        }
        others.len()
    }

    fn feed(&mut self, name: &str, bytes: &[u8]) -> u8 {
        self.act(|bench, _| bench.feed(name, bytes));
        self.levels[0]
    }

    fn app(&mut self, text: &str) -> u8 {
        self.feed("a", &message(text))
    }

    fn frame(&mut self, name: &str, sources: u8, start: &[u8]) -> usize {
        let (mut levels, mut bytes) = ([0; CHANNELS], Vec::new());
        levels[..start.len()].copy_from_slice(start);
        Frame { universe: 0, note: sources, levels: &levels }.write(&mut bytes);
        self.act(|bench, _| bench.feed(name, &bytes))
    }

    fn desk(&mut self, levels: &[u8]) -> usize {
        self.frame("desk", 1, levels)
    }

    /// Gives the steps of that time.
    fn wait(&mut self, ms: u64) -> Vec<u8> {
        self.steps.clear();
        self.act(|bench, _| bench.pass_time(ms * MS));
        self.steps.clone()
    }

    fn panic(&mut self) -> u8 {
        self.act(|bench, _| bench.core.panic(&mut bench.worker, bench.now));
        self.levels[0]
    }

    fn mute(&mut self, target: MuteTarget, is_muted: bool) {
        self.act(|bench, _| bench.core.mute(&mut bench.worker, target, is_muted, bench.now));
    }

    fn crash(self) -> Self {
        let Self { bench, text, levels, steps } = self;
        let (running, stage) = (bench.core.running().unwrap(), bench.id("stage"));
        let (bench, _) = bench.crash_with(&text, "", |core| {
            running.endpoints().for_each(|it| core.resume_levels(it.id, &it.received_levels()));
            core.resume_lamps(stage, &[(0, levels)], &running.named("stage").unwrap().flashes());
        });
        Self { bench, text, levels, steps }
    }
}

fn fader() -> String {
    route("a:/fader", "stage:/u/0/ch/1", "")
}

fn desk(more: &str) -> String {
    route("desk:/u/0/ch/{1..4}", "stage", more)
}

#[test]
fn a_flash_goes_back_to_what_a_fader_or_desk_holds() {
    let key = route("keys:/ch/1/note/60", "stage:/u/0/ch/1", FLASH);
    let mut show = Show::new(&[fader(), desk(""), key].concat());
    assert_eq!([show.feed("keys", &KEY_DOWN), show.feed("keys", &KEY_UP)], [255, 0]);
    show.app("/fader 129");
    assert_eq!([show.feed("keys", &KEY_DOWN), show.feed("keys", &KEY_UP)], [255, 129]);
    assert_eq!([show.feed("keys", &KEY_DOWN), show.panic()], [255, 129]);
    assert_eq!([show.feed("keys", &KEY_UP), show.feed("keys", &KEY_DOWN)], [129, 255]);
    show.desk(&[50]);
    assert_eq!([show.feed("keys", &KEY_UP), show.feed("keys", &KEY_DOWN)], [50, 255]);
    // Its release is owed, first for a cable and then for a crash.
    show.act(|bench, stage| bench.core.link_down(&mut bench.worker, stage, 0, bench.now));
    show.feed("keys", &KEY_UP);
    let mut show = show.plugged();
    assert_eq!([show.levels[0], show.feed("keys", &KEY_DOWN)], [50, 255]);
    let mut show = show.crash().plugged();
    assert_eq!([show.levels[0], show.app("/fader 0")], [50, 0]);
    assert_eq!([show.feed("keys", &KEY_DOWN), show.feed("keys", &KEY_UP)], [255, 0]);
}

#[test]
fn a_lamp_that_a_script_has_lit_goes_out_when_its_ending_is_owed() {
    let text =
        format!("{HEAD}{}", route("keys:/ch/1/note/60", "stage:/u/0/ch/1", "script = 's.rhai'"));
    let bench =
        Bench::with_script(&text, "fn on_message(msg) { message(msg.address, [msg.args[0]]) }");
    let mut show = Show { bench, text, levels: [0; CHANNELS], steps: Vec::new() }.plugged();
    assert_eq!(show.feed("keys", &KEY_DOWN), 100);
    show.act(|bench, stage| bench.core.link_down(&mut bench.worker, stage, 0, bench.now));
    show.feed("keys", &[0x90, 60, 0]);
    assert_eq!(show.plugged().levels[0], 0);
}

#[test]
fn a_fade_starts_from_the_level_that_the_lamp_has() {
    let fade = route("a:/fade", "stage:/u/0/ch/1", "smooth = 1000");
    let mut show = Show::new(&format!("on_connect = '/u/0/ch/1 77'\n{}{fade}", fader()));
    let fades = |show: &mut Show, from: u8, to: u8| {
        assert_eq!(show.app(&format!("/fade {to}")), from);
        let steps = show.wait(1100);
        assert!(steps[0].abs_diff(from) <= 3 && steps.last() == Some(&to), "{steps:?}");
    };
    fades(&mut show, 77, 255);
    show.app("/fader 0");
    fades(&mut show, 0, 229);
    show.app("/fader 10");
    fades(&mut show, 10, 229);
    fades(&mut show.crash(), 229, 0);
}

#[test]
fn a_channel_that_went_to_0_during_a_mute_catches_up_after_a_crash() {
    let mut show = Show::new(&(desk("") + &*route("a:/fader", "stage:/u/0/ch/3", "")));
    show.desk(&[200, 100]);
    show.app("/fader 7");
    show.mute(MuteTarget::Route(1), true);
    show.desk(&[0, 50]);
    let mut show = show.crash();
    show.mute(MuteTarget::Route(1), false);
    show.desk(&[0, 50]);
    assert_eq!(show.levels[..3], [0, 50, 7]);
}

#[test]
fn a_smoothed_desk_catches_up_after_panic() {
    let mut show = Show::new(&desk("smooth = 300"));
    for (level, ms) in [(103, 400), (0, 150)] {
        show.desk(&[level]);
        show.wait(ms);
    }
    assert!((1..103).contains(&show.panic()));
    show.desk(&[0]);
    assert_eq!(show.wait(400).last(), Some(&0));
}

#[test]
fn panic_keeps_a_level_that_waits_for_the_latency_offset_and_drops_a_delayed_one() {
    let cue = route("a:/cue", "stage:/u/0/ch/2", "delay = 500");
    let mut show = Show::new(&format!("latency_offset = 100\n{}{cue}", fader()));
    assert_eq!([show.app("/fader 9"), show.app("/cue 5"), show.panic()], [0; 3]);
    show.wait(1000);
    assert_eq!(show.levels[..2], [9, 0]);
}

#[test]
fn a_master_works_on_the_levels_of_a_desk_that_is_lost() {
    let master = route("a:/gm", "show:/variable/gm", "");
    let mut show = Show::new(&[desk("args = ['${@1 * gm}']"), master].concat());
    show.desk(&[100]);
    show.frame("desk", 0, &[100]);
    assert_eq!([show.app("/gm 0.5"), show.app("/gm 0.0")], [50, 0]);
    show.mute(MuteTarget::Route(1), true);
    assert_eq!(show.app("/gm 1.0"), 0);
    show.mute(MuteTarget::Route(1), false);
    assert_eq!(show.levels[0], 100);
}

#[test]
fn a_two_way_route_learns_a_desk_again_and_never_sends_it_its_own_levels() {
    let mut show = Show::new(&route("a:/f", "stage:/u/0/ch/1", "two_way = true\nkind = 'level'"));
    assert_eq!([show.frame("stage", 1, &[100]), show.frame("stage", 1, &[100])], [1, 0]);
    let stage = MuteTarget::Endpoint(show.bench.id("stage"));
    [true, false].into_iter().for_each(|is_muted| show.mute(stage, is_muted));
    assert!(show.steps.is_empty(), "{:?}", show.steps);
    let mut show = show.crash();
    assert_eq!([show.frame("stage", 1, &[100]), show.frame("stage", 1, &[100])], [1, 0]);
    assert_eq!(show.bench.plug("a"), ["a:/f 100"]);
}

#[test]
fn an_inverted_channel_starts_at_full() {
    let wide = "scale = { from = [0, 65535], to = [65535, 0] }";
    let pan = route("desk:/u/0/ch16/5", "stage", wide);
    let mut show = Show::new(&[desk("scale = { from = [0, 255], to = [255, 0] }"), pan].concat());
    show.desk(&[0, 55]);
    assert_eq!(show.levels[..7], [255, 200, 255, 255, 255, 255, 0]);
}

fn warnings(routes: &str) -> String {
    warnings_of(&format!("{HEAD}{routes}"))
}

#[test]
fn on_exit_can_darken_a_whole_universe() {
    assert!(warnings(&format!("on_exit = '/u/0 0'\n{}", fader())).contains("only channel 1"));
    let routes = format!("on_exit = '/u/0/ch/{{1..512}} 0'\n{}", route("desk:/u/0", "stage", ""));
    assert_eq!(warnings(&routes), "");
    let mut show = Show::new(&routes);
    show.desk(&[9; CHANNELS]);
    assert_eq!(show.levels, [9; CHANNELS]);
    show.act(|bench, _| bench.core.shut_down(&mut bench.worker, bench.now));
    assert_eq!(show.levels, [0; CHANNELS]);
}

#[test]
fn check_warns_of_levels_that_do_not_fit_and_not_once_they_do() {
    let (key, knob, channel) = ("keys:/ch/1/note/60", "keys:/ch/1/cc/7", "desk:/u/0/ch/1");
    let (lamp, pan) = ("stage:/u/0/ch/1", "stage:/u/0/ch16/1");
    let scale = |from, to| format!("scale = {{ from = [0, {from}], to = [0, {to}] }}");
    let fired = "args = []\nthreshold = [64, 192]\npress_only = true";
    for (from, to, wrong, warning, right) in [
        (key, lamp, "args = [255]", "stays on", "args = [255]\nkind = 'note'"),
        (key, lamp, "args = [255]", "stays on", "args = [255]\npress_only = true"),
        (key, lamp, "smooth = 1000", "snap", FLASH),
        (key, lamp, "toggle = true", "1 for on", "toggle = [0, 255]"),
        (knob, lamp, "", "ends at 127", &*scale(127, 255)),
        (knob, lamp, &*scale(127, 65535), "nearly all the way", &*scale(127, 300)),
        (knob, lamp, &*scale(127, 1), "never gets past 1", "args = ['${@1 * 2}']"),
        (knob, pan, &*scale(127, 255), "only its fine channel", &*scale(127, 65535)),
        (channel, "module:/ch/1/cc/7", "", "ends at 127", &*scale(255, 127)),
        (channel, "b:/go", "args = []", "at each step", fired),
        (channel, "b:/go", "args = []", "at each step", "args = []\nwhen = '@1 == 255'"),
        ("desk:/u/0", "stage:/u/1", &*scale(255, 127), "one blob", ""),
    ] {
        let said = warnings(&route(from, to, wrong));
        assert!(said.contains(warning), "{from} to {to} with {wrong}: {said}");
        assert_eq!(warnings(&route(from, to, right)), "");
    }
}
