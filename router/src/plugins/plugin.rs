//! A transport behind the C interface, whether linked in or loaded.

use std::ffi::CString;
use std::sync::Arc;
use std::time::Duration;

use crosspatch_core::{KeyInfo, KeyRole, Level, TransportInfo};
use crosspatch_plugin::abi::{self, from_text, to_text};
use crosspatch_plugin::growth::Grown;
use crosspatch_plugin::{Handover, Kind};
use parking_lot::Mutex;

use super::findings::{Findings, collect};
use super::instance::Instance;
use super::patience::within;
use crate::log;

const CHECK_TIME: Duration = Duration::from_secs(2);
const LISTING_TIME: Duration = Duration::from_secs(10);

const KINDS: [Kind; 7] = {
    use Kind::*;
    [Integer, Number, Boolean, List, Path, Table, EndpointTable]
};

/// A plugin whose version and required functions have been checked. Its code is never unloaded.
#[derive(Clone, Copy)]
pub struct Plugin(pub &'static abi::Plugin);

impl PartialEq for Plugin {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

fn with_options<R>(options: &[(String, String)], call: impl FnOnce(&[abi::OptionValue]) -> R) -> R {
    let texts: Vec<_> = options.iter().map(|(key, value)| (to_text(key), to_text(value))).collect();
    call(
        &texts
            .iter()
            .map(|(key, value)| abi::OptionValue { key: key.as_ptr(), value: value.as_ptr() })
            .collect::<Vec<_>>(),
    )
}

fn roles_of(transport: &str) -> &'static [(&'static str, KeyRole)] {
    use KeyRole::*;
    match transport {
        "jack" => &[("virtual", Device)],
        "udp" => &[("listen", UdpListener), ("send", Target), ("multicast", Group)],
        "tcp" | "websocket" => &[("listen", TcpListener), ("connect", Target)],
        "http" => &[("listen", TcpListener), ("url", Target)],
        "artnet" | "sacn" => &[("send", Target)],
        "mqtt" => &[("broker", Target)],
        "o2" => &[("websocket", TcpListener), ("peers", Target), ("hub", Target)],
        "rtpmidi" => &[("listen", UdpListener), ("listen", PortPair), ("connect", Target)],
        "serial" => &[("port", Device)],
        "unix" => &[("listen", Device)],
        _ => &[],
    }
}

impl Plugin {
    fn text(text: abi::Text) -> Option<String> {
        // SAFETY: every caller passes text from a plugin's description, which is valid for good.
        unsafe { from_text(text) }
    }

    fn specs(self) -> &'static [abi::OptionSpec] {
        // SAFETY: as in `text`.
        unsafe { abi::slice(self.0.options, self.0.option_count) }
    }

    pub fn name(self) -> String {
        Self::text(self.0.name).unwrap_or_default()
    }

    /// Whether bytes may be lost or joined halfway.
    pub fn is_noisy(self) -> bool {
        self.0.flags & abi::PLUGIN_NOISY != 0
    }

    /// A source of sACN needs an identity that outlasts the process, and makes it of the file's name.
    pub fn wants_route_file(self) -> bool {
        self.name() == "sacn"
    }

    /// The key that carries one of the header's URL flags.
    pub fn url_key(self, flag: u32) -> Option<String> {
        Self::text(self.specs().iter().find(|spec| spec.flags & flag != 0)?.key)
    }

    pub fn info(self) -> TransportInfo {
        let text = |text| Self::text(text).unwrap_or_default();
        let check = move |options: &[(String, String)]| self.check(options);
        // What the core must know of single transports, and the plugin interface does not say.
        let name = self.name();
        TransportInfo {
            has_taps: name == "o2",
            has_replies: name == "http",
            is_slow: matches!(&*name, "serial" | "bluetooth" | "midi" | "jack" | "http"),
            oscquery_key: matches!(&*name, "udp" | "tcp").then(|| "listen".into()),
            unbundles_with: Some(match &*name {
                "http" => ("url".into(), String::new()),
                _ => ("payload".into(), "plain".into()),
            }),
            roles: roles_of(&name),
            name,
            summary: text(self.0.summary),
            stream: self.0.flags & abi::PLUGIN_STREAM != 0,
            noisy: self.is_noisy(),
            network: self.0.flags & abi::PLUGIN_NETWORK != 0,
            default_format: text(self.0.default_format),
            keys: self
                .specs()
                .iter()
                .map(|spec| KeyInfo {
                    name: text(spec.key),
                    help: text(spec.help),
                    kind: KINDS
                        .into_iter()
                        .find(|&kind| kind as u32 == spec.kind)
                        .unwrap_or(Kind::Text),
                })
                .collect(),
            check: Arc::new(check),
        }
    }

    /// One that has blocked here is not asked again. Opening then finds the mistakes.
    fn check(self, options: &[(String, String)]) -> Vec<(Option<String>, String)> {
        static BLOCKED: Mutex<Vec<Plugin>> = Mutex::new(Vec::new());
        let check = self.0.check.filter(|_| !BLOCKED.lock().contains(&self));
        let (Some(check), options) = (check, options.to_vec()) else { return Vec::new() };
        let found = within(CHECK_TIME, move || {
            with_options(&options, |options| {
                // SAFETY: the options and the report outlive the call.
                collect(|report| unsafe { check(options.as_ptr(), options.len(), report) })
            })
        });
        found.map(|found| found.errors).unwrap_or_else(|why| {
            BLOCKED.lock().push(self);
            let text = format_args!("going on without the `check` of {}: {why}", self.name());
            log::line(Level::Error, "plugins", text);
            Vec::new()
        })
    }

    pub fn devices(self) -> Findings {
        let Some(list) = self.0.list_devices else { return Findings::default() };
        // SAFETY: the report outlives the call.
        within(LISTING_TIME, move || collect(|report| unsafe { list(report) }))
            .unwrap_or_else(|why| Findings { errors: vec![(None, why)], ..Findings::default() })
    }

    /// # Safety
    /// `host` stays valid until the instance is closed.
    pub unsafe fn open(
        self,
        host: &abi::Host,
        name: &str,
        options: &[(String, String)],
        inherited: &[Handover],
    ) -> Option<Instance> {
        let labels: Vec<CString> =
            inherited.iter().map(|handover| to_text(&handover.label)).collect();
        let handles: Vec<_> = inherited
            .iter()
            .zip(&labels)
            .map(|(handover, label)| handover.lend(label.as_ptr()))
            .collect();
        // SAFETY: a description is as long as it says, and valid for good.
        let plugin = unsafe { Grown::<abi::Plugin>::read(self.0) }?;
        let (name, open) = (to_text(name), plugin.v1.open?);
        let raw = with_options(options, |options| {
            let (size, endpoint, inherited, inherited_count) =
                (size_of::<abi::Open>(), name.as_ptr(), handles.as_ptr(), handles.len());
            // SAFETY: all of it outlives the call, and the host the instance.
            unsafe {
                open(&abi::Open {
                    size,
                    host,
                    endpoint,
                    options: options.as_ptr(),
                    option_count: options.len(),
                    inherited,
                    inherited_count,
                })
            }
        });
        (!raw.is_null()).then_some(Instance { plugin, raw })
    }
}
