//! The transports that are linked in, and those in the plugin folder that add to or replace them.

use std::collections::BTreeMap;
use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::path::{Path, PathBuf};

use crosspatch_core::{Level, TransportInfo};
use crosspatch_plugin::abi;
use crosspatch_plugin::growth::Grown;
use parking_lot::Mutex;

use super::patience::within;
use super::plugin::Plugin;
use super::private_copy;
use crate::fingerprint::fingerprint;
use crate::log;

/// How many different libraries are ever loaded. None can be unloaded.
const MOST_VERSIONS: usize = 256;
const LOAD_TIME: std::time::Duration = std::time::Duration::from_secs(10);

#[derive(Clone)]
pub struct Registry {
    built_in: Vec<Plugin>,
    /// For each library in the folder: a hash of what it last held, and its last good version.
    loaded: BTreeMap<PathBuf, (u64, Option<Plugin>)>,
}

impl Registry {
    pub fn new() -> Self {
        let built_in = [
            crosspatch_udp::plugin(),
            crosspatch_artnet::plugin(),
            crosspatch_sacn::plugin(),
            crosspatch_shm::plugin(),
            crosspatch_websocket::plugin(),
            crosspatch_bluetooth::plugin(),
            crosspatch_tcp::plugin(),
            crosspatch_unix::plugin(),
            crosspatch_serial::plugin(),
            crosspatch_http::plugin(),
            crosspatch_jack::plugin(),
            crosspatch_midi::plugin(),
            crosspatch_rtpmidi::plugin(),
            crosspatch_mqtt::plugin(),
            crosspatch_o2::plugin(),
        ];
        Self { built_in: built_in.map(Plugin).into(), loaded: BTreeMap::new() }
    }

    pub fn add(&mut self, plugin: Plugin) {
        self.built_in.push(plugin);
    }

    pub fn all(&self) -> Vec<Plugin> {
        let all =
            self.built_in.iter().copied().chain(self.loaded.values().filter_map(|loaded| loaded.1));
        all.map(|plugin| (plugin.name(), plugin))
            .collect::<BTreeMap<_, _>>()
            .into_values()
            .collect()
    }

    pub fn find(&self, name: &str) -> Option<Plugin> {
        self.all().into_iter().find(|plugin| plugin.name().eq_ignore_ascii_case(name))
    }

    pub fn infos(&self) -> Vec<TransportInfo> {
        self.all().into_iter().map(Plugin::info).collect()
    }

    /// The transport that a library's file name promises.
    pub fn name_in(path: &Path) -> Option<&str> {
        let stem = path
            .file_name()?
            .to_str()?
            .strip_prefix(DLL_PREFIX)?
            .strip_prefix("crosspatch_")?
            .strip_suffix(DLL_SUFFIX)?;
        stem.split(|c: char| !c.is_ascii_alphanumeric() && c != '_').next()
    }

    /// Loads what is new in the folder. Gives whether any transport changed.
    pub fn refresh(&mut self, folder: Option<&Path>) -> bool {
        let before = self.all();
        let entries =
            folder.and_then(|folder| folder.read_dir().ok()).into_iter().flatten().flatten();
        let paths: Vec<_> = entries.map(|entry| entry.path()).collect();
        self.loaded.retain(|path, _| paths.contains(path));
        for path in &paths {
            let Some((name, bytes)) =
                Self::name_in(path).and_then(|name| Some((name, std::fs::read(path).ok()?)))
            else {
                continue;
            };
            let hash = fingerprint(&bytes);
            let (known, plugin) = self.loaded.entry(path.clone()).or_default();
            if std::mem::replace(known, hash) == hash {
                continue;
            }
            let file = path.file_name().unwrap_or_default().display();
            match load_once(name, &bytes, hash) {
                Ok(new) => {
                    *plugin = Some(new);
                    log::line(Level::Info, "plugins", format_args!("loaded {file}"));
                }
                Err(why) => {
                    log::line(Level::Error, "plugins", format_args!("refused {file}: {why}"))
                }
            }
        }
        before != self.all()
    }
}

/// Mapping a library that is cut short would crash. An ELF file ends in its section headers.
fn is_cut_short(bytes: &[u8]) -> bool {
    let field = |at: usize, len: usize| {
        Some(
            bytes
                .get(at..at + len)?
                .iter()
                .rev()
                .fold(0u64, |value, &byte| value << 8 | u64::from(byte)),
        )
    };
    let (at, len, sizes) = if bytes.get(4) == Some(&2) { (0x28, 8, 0x3a) } else { (0x20, 4, 0x2e) };
    let end = || field(at, len)?.checked_add(field(sizes, 2)? * field(sizes + 2, 2)?);
    let is_whole = |end: u64| {
        bytes
            .get(..end as usize)
            .is_some_and(|whole| whole.iter().rev().take(64).any(|&byte| byte != 0))
    };
    bytes.is_empty() || (bytes.starts_with(b"\x7fELF") && !end().is_some_and(is_whole))
}

/// Going back to an earlier version uses the code that is still in memory.
fn load_once(name: &str, bytes: &[u8], hash: u64) -> Result<Plugin, String> {
    static VERSIONS: Mutex<BTreeMap<(String, u64), Plugin>> = Mutex::new(BTreeMap::new());
    let (mut versions, key) = (VERSIONS.lock(), (name.to_owned(), hash));
    match versions.get(&key) {
        Some(&known) => Ok(known),
        None if versions.len() >= MOST_VERSIONS => {
            Err(format!("the limit is {MOST_VERSIONS} versions in one run; restart Crosspatch"))
        }
        None => {
            let (name, bytes) = (name.to_owned(), bytes.to_vec());
            within(LOAD_TIME, move || load(&name, &bytes))?
                .inspect(|&new| _ = versions.insert(key, new))
        }
    }
}

/// Loads a private copy, under a new name each time, and keeps it mapped for good.
fn load(name: &str, bytes: &[u8]) -> Result<Plugin, String> {
    if is_cut_short(bytes) {
        return Err("it is cut short or half-written; copy it again".into());
    }
    let library = Box::leak(Box::new(private_copy::open(name, bytes)?));
    let symbol = format!("crosspatch_plugin_{name}");
    // SAFETY: the header gives this symbol its type. Only the version is read until it has matched.
    let plugin = unsafe {
        let entry = library.get::<unsafe extern "C" fn() -> *const abi::Plugin>(symbol.as_bytes());
        let plugin = entry
            .map_err(|_| format!("it is not a Crosspatch plugin: it does not export {symbol}"))?(
        );
        match plugin.cast::<u32>().as_ref() {
            Some(&abi::VERSION) if Grown::<abi::Plugin>::read(plugin).is_some() => Plugin(&*plugin),
            Some(&abi::VERSION) | None => {
                return Err("its description is missing or too short".into());
            }
            Some(version) => {
                return Err(format!(
                    "it was built for plugin interface version {version}, and this program has version {}",
                    abi::VERSION
                ));
            }
        }
    };
    let raw = plugin.0;
    let can_send =
        if raw.flags & abi::PLUGIN_STREAM == 0 { raw.send.is_some() } else { raw.write.is_some() };
    if !(can_send
        && raw.open.is_some()
        && raw.poll.is_some()
        && raw.wake.is_some()
        && raw.close.is_some())
    {
        return Err("it lacks one of open, poll, wake, close, and send or write".into());
    }
    if plugin.name() != name {
        return Err(format!("it calls itself `{}`, not `{name}`", plugin.name()));
    }
    Ok(plugin)
}
