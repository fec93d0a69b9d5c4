//! A core with OSC endpoints `a`, `b` and `c` and MIDI endpoints `keys` and `module`.

use std::collections::HashMap;
use std::fmt::Arguments;
use std::path::Path;
use std::sync::{Arc, Mutex};

use crosspatch_core::recovery::{Capture, Inheritance, Resumed};
use crosspatch_core::*;
use crosspatch_plugin::{Kind, Packet};
use crosspatch_wire::format::Decoder;
use crosspatch_wire::notation::parse_message;
use crosspatch_wire::osc::{self, BundleWriter, Event, Message, TimeTag};

pub const MS: u64 = 1_000_000;
const ENDPOINTS: &str = "
[endpoint.a]\ntype = 'wire'\n[endpoint.c]\ntype = 'wire'
[endpoint.keys]\ntype = 'wire'\nformat = 'midi'\n[endpoint.module]\ntype = 'wire'\nformat = 'midi'
[endpoint.b]\ntype = 'wire'\n";

#[derive(Default)]
pub struct Log(Mutex<String>);

impl Observer for Log {
    fn dropped(&self, subject: &str, reason: DropReason, detail: Arguments<'_>) {
        self.log(Level::Warning, subject, format_args!("{}: {detail}", reason.name()));
    }

    fn log(&self, _: Level, subject: &str, text: Arguments<'_>) {
        *self.0.lock().unwrap() += &format!("{subject}: {text}\n");
    }

    fn deadline_moved(&self) {}
}

/// Keys at the start of `routes` belong to endpoint `b`. Every script file holds `script`, or
/// the part of it that follows `//// NAME`.
pub fn compile(routes: &str, script: &str, previous: Option<&Rig>) -> Result<Arc<Rig>, String> {
    compile_whole(&format!("{ENDPOINTS}{routes}"), script, previous)
}

pub fn warnings_of(routes: &str) -> String {
    let rig = compile(routes, "", None).unwrap_or_else(|why| panic!("{why}"));
    rig.warnings().map(|it| it.render(false)).unwrap_or_default()
}

pub fn wire() -> TransportInfo {
    TransportInfo {
        name: "wire".into(),
        summary: String::new(),
        stream: false,
        noisy: false,
        network: true,
        has_taps: false,
        has_replies: false,
        is_slow: false,
        oscquery_key: None,
        unbundles_with: None,
        default_format: "osc".into(),
        keys: vec![KeyInfo { name: "port".into(), help: String::new(), kind: Kind::Integer }],
        roles: &[],
        check: Arc::new(|_| Vec::new()),
    }
}

fn artnet() -> TransportInfo {
    let keys = vec![KeyInfo { name: "send".into(), help: String::new(), kind: Kind::List }];
    TransportInfo { name: "artnet".into(), default_format: "artnet".into(), keys, ..wire() }
}

pub fn compile_whole(text: &str, script: &str, previous: Option<&Rig>) -> Result<Arc<Rig>, String> {
    let script = script.to_owned();
    let read: ReadFile = Arc::new(move |path| {
        let own = script.split("//// ").find_map(|part| part.strip_prefix(path.to_str()?));
        Ok(own.unwrap_or(&script).into())
    });
    let file = RouteFile::from_text(Path::new("show.toml"), text, read);
    let transports =
        Vec::from_iter([wire()].into_iter().chain(text.contains("artnet").then(artnet)));
    file.and_then(|file| file.compile(&transports, previous))
        .map(Arc::new)
        .map_err(|report| report.render(false))
}

pub fn route(from: &str, to: &str, more: &str) -> String {
    format!("[[route]]\nfrom = '{from}'\nto = '{to}'\n{more}\n")
}

pub fn message(text: &str) -> Vec<u8> {
    parse_message(text).unwrap()
}

pub fn bundle(tag: TimeTag, elements: &[Vec<u8>]) -> Vec<u8> {
    let (mut out, mut writer) = (Vec::new(), BundleWriter::default());
    writer.open(&mut out, tag);
    elements.iter().for_each(|element| writer.message(&mut out, element));
    out
}

pub struct Bench {
    pub core: Core,
    pub worker: Worker,
    pub now: Now,
    pub keeps_packets: bool,
    pub packet_count: usize,
    /// How each packet that left may be merged.
    pub merges: Vec<Merge>,
    left: Vec<(String, Vec<u8>)>,
    rig: Arc<Rig>,
    log: Arc<Log>,
    capture: Capture,
    decoders: HashMap<EndpointId, Decoder>,
}

impl Bench {
    pub fn new(routes: &str) -> Self {
        Self::with_script(routes, "")
    }

    pub fn with_script(routes: &str, script: &str) -> Self {
        Self::prepared(routes, script, |_, _| {})
    }

    fn prepared(routes: &str, script: &str, prepare: impl FnOnce(&Core, &Arc<Rig>)) -> Self {
        let (log, rig) = (
            Arc::new(Log::default()),
            compile(routes, script, None).unwrap_or_else(|why| panic!("{why}")),
        );
        let now = Now { mono: 5000 * MS, wall_offset: 1_800_000_000_000_000_000 };
        let (core, mut worker) = (Core::new(log.clone()), Worker::default());
        prepare(&core, &rig);
        core.switch(&mut worker, rig.clone(), now);
        Self {
            core,
            worker,
            now,
            keeps_packets: true,
            packet_count: 0,
            merges: Vec::new(),
            left: Vec::new(),
            rig,
            log,
            capture: Capture::default(),
            decoders: HashMap::new(),
        }
    }

    /// A snapshot, as it is written to a file.
    pub fn save(&mut self) -> String {
        let snapshot =
            self.capture.snapshot(&self.core.running().unwrap(), self.now.mono, |_| false);
        serde_json::to_string(&snapshot).unwrap()
    }

    /// The next process's core, after this one is killed.
    pub fn crash_into(self, routes: &str, script: &str) -> (Self, Resumed) {
        self.crash_with(routes, script, |_| {})
    }

    /// The same, where `restore` adds what the program keeps beside the snapshot.
    pub fn crash_with(
        mut self,
        routes: &str,
        script: &str,
        restore: impl FnOnce(&Core),
    ) -> (Self, Resumed) {
        let name_of = &|path: &Path| path.display().to_string();
        let scripts = Capture::default().scripts(&self.core.running().unwrap(), name_of);
        let scripts = &serde_json::from_str(&serde_json::to_string(&scripts).unwrap()).unwrap();
        let (snapshot, mut resumed) =
            (&serde_json::from_str(&self.save()).unwrap(), Resumed::default());
        let inheritance = Inheritance { snapshot, scripts, rig: Some(&self.rig), name_of };
        let next = Self::prepared(routes, script, |core, rig| {
            resumed = core.resume(rig.clone(), &inheritance);
            restore(core);
        });
        (next, resumed)
    }

    pub fn edit(&mut self, routes: &str, script: &str) -> Vec<String> {
        self.rig = compile(routes, script, Some(&self.rig)).unwrap_or_else(|why| panic!("{why}"));
        self.core.switch(&mut self.worker, self.rig.clone(), self.now);
        self.output()
    }

    pub fn id(&self, name: &str) -> EndpointId {
        self.rig.endpoints().find(|endpoint| endpoint.name == name).unwrap().id
    }

    pub fn log(&self) -> String {
        self.log.0.lock().unwrap().clone()
    }

    pub fn plug(&mut self, name: &str) -> Vec<String> {
        let id = self.id(name);
        self.core.link_up(&mut self.worker, id, 0, self.now);
        self.output()
    }

    pub fn unplug(&mut self, name: &str) -> Vec<String> {
        let id = self.id(name);
        self.core.link_down(&mut self.worker, id, 0, self.now);
        self.decoders.remove(&id);
        self.output()
    }

    pub fn mute(&mut self, target: MuteTarget, is_muted: bool) -> Vec<String> {
        self.core.mute(&mut self.worker, target, is_muted, self.now);
        self.output()
    }

    pub fn panic(&mut self) -> Vec<String> {
        self.core.panic(&mut self.worker, self.now);
        self.output()
    }

    pub fn exit(&mut self) -> Vec<String> {
        self.core.shut_down(&mut self.worker, self.now);
        self.output()
    }

    /// Each voice on an output, as its ending and its holders.
    pub fn sounding(&self, name: &str) -> Vec<String> {
        let running = self.core.running().unwrap();
        let holder = |it: &HolderView| {
            format!(
                "{}:{}",
                it.endpoint.as_deref().unwrap_or(""),
                it.control.as_deref().unwrap_or("")
            )
        };
        let show = |it: VoiceView| {
            format!("{} by {:?}", it.ending, it.holders.iter().map(holder).collect::<Vec<_>>())
        };
        voice_views(&running, running.named(name).unwrap()).into_iter().map(show).collect()
    }

    pub fn tag_in(&self, ms: i64) -> TimeTag {
        TimeTag::from_unix_nanos(self.now.mono as i64 + self.now.wall_offset + ms * MS as i64)
    }

    pub fn feed(&mut self, name: &str, bytes: &[u8]) {
        self.feed_unflushed(name, bytes);
        self.flush();
    }

    pub fn feed_unflushed(&mut self, name: &str, bytes: &[u8]) {
        let id = self.id(name);
        let decoder = self
            .decoders
            .entry(id)
            .or_insert_with(|| Decoder::new(&self.rig.endpoint(id).unwrap().codec, false));
        self.core.receive(&mut self.worker, id, 0, decoder, &[Packet::new(bytes)], self.now);
    }

    pub fn send_bytes(&mut self, name: &str, bytes: &[u8]) -> Vec<String> {
        self.feed(name, bytes);
        self.output()
    }

    pub fn send(&mut self, text: &str) -> Vec<String> {
        let (name, text) = text.split_once(':').unwrap();
        self.send_bytes(name, &message(text))
    }

    pub fn send_all(&mut self, texts: &[&str]) -> Vec<String> {
        texts.iter().flat_map(|text| self.send(text)).collect()
    }

    pub fn wait(&mut self, ms: u64) -> Vec<String> {
        self.pass_time(ms * MS);
        self.output()
    }

    pub fn pass_time(&mut self, nanos: u64) {
        let end = self.now.mono + nanos;
        while let Some(due) = self.core.next_deadline().filter(|&due| due <= end) {
            self.now.mono = self.now.mono.max(due);
            self.core.handle_timeout(&mut self.worker, self.now);
            self.flush();
        }
        self.now.mono = end;
    }

    fn flush(&mut self) {
        self.core.flush(&mut self.worker, |id, packets| {
            let name = self.rig.endpoint(id).map_or("removed", |endpoint| &endpoint.name);
            self.merges.extend(packets.clone().filter(|_| self.keeps_packets).map(|it| it.merge));
            self.packet_count += packets.clone().count();
            self.left.extend(
                packets
                    .filter(|_| self.keeps_packets)
                    .map(|packet| (name.to_owned(), packet.bytes.to_vec())),
            );
        });
    }

    pub fn packets(&mut self) -> Vec<(String, Vec<u8>)> {
        self.flush();
        std::mem::take(&mut self.left)
    }

    /// MIDI in hexadecimal; a bundle in braces, with a star if it has a time.
    pub fn output(&mut self) -> Vec<String> {
        let show = |(name, bytes): (String, Vec<u8>)| {
            if bytes[0] >= 0x80 {
                return format!("{name}:{bytes:02x?}");
            }
            let mut words = Vec::new();
            let visit = &mut |event| {
                words.push(match event {
                    Event::Open(tag) => if tag.is_immediate() { "{" } else { "*{" }.to_owned(),
                    Event::Message(bytes) => Message::parse(bytes)?.to_string(),
                    Event::Close => "}".to_owned(),
                });
                Ok(())
            };
            osc::walk(&bytes, visit).unwrap();
            format!("{name}:{}", words.join(" "))
        };
        self.packets().into_iter().map(show).collect()
    }
}

pub const NOTHING: [&str; 0] = [];
