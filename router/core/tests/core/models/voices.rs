//! Several players on a random rig, while it is edited, muted, panicked and unplugged.

use std::collections::{BTreeMap, BTreeSet};

use crosspatch_core::MuteTarget;
use fastrand::Rng;

use super::random_rig::*;
use super::runs::{for_seeds, pick};
use super::synth::{Heard, Voice, hear};
use crate::bench::*;

/// An input, a channel from 0, and a key, or one of the two pedals or the wheel.
type Key = (&'static str, u8, u8);
const PEDALS: [u8; 2] = [64, 66];
const WHEEL: u8 = 0;
const STEPS: u64 = 250;

struct Show {
    rng: Rng,
    rig: Rig,
    bench: Bench,
    down: BTreeSet<Key>,
    sounding: BTreeSet<Voice>,
    /// The voices that keys are known to hold.
    held: BTreeSet<(Key, Voice)>,
    /// The voices that have started since this was last emptied.
    started: BTreeSet<Voice>,
    /// Names of routes and endpoints.
    muted: BTreeSet<String>,
    unplugged: BTreeSet<&'static str>,
    /// Each form that a route has had, since what it sent may still be on its way.
    history: Vec<Route>,
    /// Until when something that was done earlier may still arrive.
    busy_until: u64,
    story: Vec<String>,
}

impl Drop for Show {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}\n{}\n{}", self.story.join("\n"), self.rig.text(), self.bench.log());
        }
    }
}

impl Show {
    fn new(mut rng: Rng) -> Self {
        let rig = Rig::new(&mut rng);
        let mut bench = Bench::with_script(&rig.text(), &rig.scripts());
        rig.endpoints.iter().for_each(|(name, ..)| _ = bench.plug(name));
        let (down, sounding, held, started, muted, unplugged) = Default::default();
        let (history, story) = (rig.routes.clone(), vec![rig.text()]);
        Self {
            rng,
            rig,
            bench,
            down,
            sounding,
            held,
            started,
            muted,
            unplugged,
            history,
            busy_until: 0,
            story,
        }
    }

    fn is_live(&self, route: &Route) -> bool {
        ![&*route.name, route.output].iter().any(|name| self.muted.contains(*name))
    }

    fn listen(&mut self, lines: Vec<String>, is_cleanup: bool) {
        for line in lines {
            if self.unplugged.iter().any(|name| line.starts_with(name)) {
                continue;
            }
            let heard = hear(&line);
            if !matches!(heard, Heard::Other) && !line.contains(", 40, 00]") {
                self.story.push(format!("    {line}"));
            }
            match heard {
                Heard::Start(voice) => {
                    // A route that is removed sends the last value that it was holding.
                    assert!(!is_cleanup || voice.2 == "bend", "a clean-up started {voice:?}");
                    let is_cause = |it: &Route| {
                        (it.output, it.channel) == (&voice.0, voice.1) && self.is_live(it)
                    };
                    assert!(self.history.iter().any(is_cause), "a muted route started {voice:?}");
                    self.started.insert(voice.clone());
                    self.sounding.insert(voice);
                }
                Heard::End(voice) => {
                    let holder = self.held.iter().find(|(_, held)| *held == voice);
                    assert!(holder.is_none(), "{holder:?} ended while it was held");
                    self.sounding.remove(&voice);
                }
                Heard::Cue(name, is_zero) => {
                    assert!(!is_cleanup, "a clean-up fired {line}");
                    assert!(
                        is_zero
                            || self.history.iter().any(|it| it.name == name && self.is_live(it)),
                        "a muted route fired {line}"
                    );
                }
                Heard::Other => {}
            }
        }
    }

    fn act(
        &mut self,
        what: String,
        is_cleanup: bool,
        action: impl FnOnce(&mut Bench) -> Vec<String>,
    ) {
        self.story.push(format!("{} ms: {what}", self.bench.now.mono / MS));
        let lines = action(&mut self.bench);
        self.listen(lines, is_cleanup);
        self.busy_until = self.bench.now.mono + LONGEST_WAIT * MS;
    }

    fn wait(&mut self, ms: u64) {
        let lines = self.bench.wait(ms);
        self.listen(lines, false);
    }

    fn set_key(&mut self, key @ (input, channel, number): Key, value: u8) {
        self.held.retain(|(holder, _)| *holder != key);
        let bytes = match number {
            _ if input == "tablet" => message(&format!("/pad/{channel}/{number} {value}")),
            WHEEL => vec![0xe0 | channel, 0, 64 + value / 2],
            _ if PEDALS.contains(&number) => vec![0xb0 | channel, number, value.min(1) * 127],
            _ if value == 0 && self.rng.bool() => vec![0x80 | channel, number, 64],
            _ => vec![0x90 | channel, number, value],
        };
        self.act(format!("{key:?} {value}"), false, |bench| bench.send_bytes(input, &bytes));
        _ = if value > 0 { self.down.insert(key) } else { self.down.remove(&key) };
    }

    fn press(&mut self) {
        let input = pick(&mut self.rng, &["k0", "k1", "k2", "tablet"]);
        let numbers = if input == "tablet" {
            &[60, 61][..]
        } else {
            &[60, 61, 62, 63, 60, 61, 64, 66, WHEEL]
        };
        let key = (input, self.rng.u8(..2), pick(&mut self.rng, numbers));
        if self.unplugged.contains(input) {
            return;
        }
        // Only a press that has the stage to itself shows which voices are its own.
        let is_alone = self.rng.bool();
        if is_alone {
            self.wait(self.busy_until.saturating_sub(self.bench.now.mono).div_ceil(MS));
        }
        self.started.clear();
        let velocity = pick(&mut self.rng, &[1, 30, 100, 127]);
        self.set_key(key, velocity);
        if is_alone {
            self.wait(LONGEST_WAIT);
            let own =
                self.started.iter().filter(|(_, channel, what)| *channel < TIMED && what != "bend");
            self.held.extend(own.map(|voice| (key, voice.clone())));
        }
    }

    /// Whatever a route may have started need sound no longer.
    fn concerns_route(&mut self, name: &str, only_from: Option<&str>) {
        for route in self
            .history
            .iter()
            .filter(|it| it.name == name && only_from.is_none_or(|from| it.source == from))
        {
            self.held.retain(|(key, voice)| {
                (key.0, &*voice.0, voice.1) != (route.source, route.output, route.channel)
            });
        }
    }

    fn concerns_endpoint(&mut self, name: &str) {
        self.held.retain(|(key, voice)| key.0 != name && voice.0 != name);
    }

    fn edit(&mut self) {
        let at = self.rng.usize(..self.rig.routes.len());
        let name = self.rig.routes[at].name.clone();
        match self.rng.u8(..6) {
            0 if self.rig.routes.len() > 1 => _ = self.rig.routes.remove(at),
            0 | 1 => self.rig.add_route(&mut self.rng),
            2 | 3 => self.rig.routes[at] = random_route(&mut self.rng, name.clone()),
            4 => self.rig.script_edits += 1,
            _ => {
                let at = self.rng.usize(..self.rig.endpoints.len());
                self.rig.endpoints[at].1 += 1;
                self.concerns_endpoint(self.rig.endpoints[at].0);
            }
        }
        // A tablet's release is not known to be one once its route has changed.
        self.concerns_route(&name, Some("tablet"));
        self.history.extend(self.rig.routes.iter().cloned());
        self.history.sort_by(|a, b| a.text.cmp(&b.text));
        self.history.dedup_by(|a, b| a.text == b.text);
        let (text, scripts) = (self.rig.text(), self.rig.scripts());
        self.act(format!("edit {}\n{text}", self.rig.script_edits), true, |bench| {
            bench.edit(&text, &scripts)
        });
    }

    fn mute(&mut self) {
        let at = self.rng.usize(..self.rig.routes.len());
        let endpoint = pick(&mut self.rng, &self.rig.endpoints).0;
        let (name, target) = match self.rng.bool() {
            true => (self.rig.routes[at].name.clone(), MuteTarget::Route(at as u32 + 1)),
            false => (endpoint.to_owned(), MuteTarget::Endpoint(self.bench.id(endpoint))),
        };
        let by_route = self.rng.bool();
        let is_muted = !self.muted.remove(&name) && self.rng.u8(..3) == 0;
        if is_muted {
            self.concerns_route(&name, None);
            self.concerns_endpoint(&name);
            self.muted.insert(name.clone());
        }
        self.act(format!("mute {name} {is_muted}"), is_muted, |bench| match by_route {
            true => bench.send(&format!("operator:/mute/{name} {}", u8::from(is_muted))),
            false => bench.mute(target, is_muted),
        });
    }

    fn plug(&mut self, name: &'static str) {
        if self.unplugged.remove(name) {
            self.act(format!("plug {name}"), name != "cues", |bench| bench.plug(name));
        }
    }

    fn unplug(&mut self, name: &'static str) {
        if self.unplugged.insert(name) {
            self.down.retain(|key| key.0 != name);
            self.held.retain(|(key, _)| key.0 != name);
            self.act(format!("unplug {name}"), true, |bench| bench.unplug(name));
        }
    }

    fn panic(&mut self) {
        self.held.clear();
        self.act("panic".into(), true, Bench::panic);
        self.started.clear();
        self.wait(LONGEST_WAIT);
        assert_eq!(self.started, BTreeSet::new(), "they started after a panic");
        let left: Vec<_> =
            self.sounding.iter().filter(|it| !self.unplugged.contains(&*it.0)).collect();
        assert!(left.is_empty(), "{left:?} sound after a panic");
    }

    fn let_all_go(&mut self) {
        self.down.clone().into_iter().for_each(|key| self.set_key(key, 0));
        self.wait(2 * LONGEST_WAIT);
        OUTPUTS.into_iter().for_each(|name| self.plug(name));
        let left: Vec<_> = self.sounding.iter().filter(|voice| voice.1 != LATCHED).collect();
        let ledgers = OUTPUTS.map(|name| self.bench.sounding(name));
        assert!(
            left.is_empty(),
            "{left:?} sound with all keys up, and the ledgers have {ledgers:?}"
        );
    }

    fn step(&mut self) {
        let (keyboard, channel) = (pick(&mut self.rng, &KEYBOARDS), self.rng.u8(..2));
        let endpoint = pick(&mut self.rng, &self.rig.endpoints).0;
        let is_there = !self.unplugged.contains(keyboard);
        match self.rng.u8(..100) {
            0..35 => self.press(),
            35..58 if !self.down.is_empty() => {
                let key = *self.down.iter().nth(self.rng.usize(..self.down.len())).unwrap();
                self.set_key(key, 0);
            }
            58..62 if is_there => {
                let value = self.rng.u8(..128);
                let bytes = pick(
                    &mut self.rng,
                    &[[0xb0, 20, value], [0xb0, 20, value], [0xf0, value, 0xf7]],
                );
                self.act(format!("knob {keyboard} {bytes:?}"), false, |bench| {
                    bench.send_bytes(keyboard, &bytes)
                });
            }
            62..64 if is_there => {
                self.held.retain(|(key, _)| {
                    (key.0, key.1) != (keyboard, channel) || PEDALS.contains(&key.2)
                });
                self.act(format!("all notes off {keyboard} {channel}"), false, |bench| {
                    bench.send_bytes(keyboard, &[0xb0 | channel, 123, 0])
                });
            }
            64..68 => self.edit(),
            68..76 => self.mute(),
            76..78 => self.unplug(endpoint),
            78..86 => self.plug(endpoint),
            86 => self.panic(),
            87 | 88 => self.let_all_go(),
            89..94 => {
                let order = pick(&mut self.rng, &["scene", "variable/key"]);
                let text =
                    format!("operator:/{order} {}", self.rng.u8(..3) + u8::from(order == "scene"));
                self.act(text.clone(), true, |bench| bench.send(&text));
            }
            _ => {
                let ms = self.rng.u64(..40);
                self.wait(ms);
            }
        }
    }
}

#[test]
fn no_note_sticks_or_is_cut_and_no_clean_up_fires_a_cue() {
    for_seeds(6000, STEPS, |rng| {
        let mut show = Show::new(rng);
        (0..STEPS).for_each(|_| show.step());
        OUTPUTS.into_iter().for_each(|name| show.plug(name));
        show.held.clear();
        show.act("exit".into(), true, Bench::exit);
        assert_eq!(show.sounding, BTreeSet::new(), "they sound after the exit");
    });
}

#[test]
fn the_random_rigs_use_every_key_of_a_route() {
    let mut rng = Rng::with_seed(1);
    let text: String = (0..500).map(|_| random_route(&mut rng, "r".into()).text).collect();
    let schema = crosspatch_core::schema(&[]);
    let keys: BTreeMap<_, _> = schema
        .pointer("/properties/route/anyOf/0/properties")
        .unwrap()
        .as_object()
        .unwrap()
        .iter()
        .collect();
    let unused: Vec<_> = keys.keys().filter(|key| !text.contains(&format!("\n{key} = "))).collect();
    assert!(keys.len() > 20 && unused.is_empty(), "{unused:?}");
}
