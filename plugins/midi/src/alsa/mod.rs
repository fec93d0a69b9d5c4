//! Linux. Output to a named port goes through midir. The rest uses ALSA's sequencer directly,
//! because midir's input there
//!
//! - keeps the kernel's queue at 200 events, which a burst overruns unseen,
//! - holds back every note behind an unfinished SysEx, without limit,
//! - panics on the system's 33rd input, and hears nothing of an unplug,
//!
//! and its virtual port is two clients of one name, of which ALSA's tools find only the first.

mod capacity;
mod driver;
mod output;
mod reader;

use std::ffi::CString;
use std::sync::{Arc, Mutex};

use alsa::Seq;
use alsa::seq::{Addr, ClientIter, PortCap, PortIter, PortSubscribe, PortType};
use crosspatch_plugin::Host;

use crate::config::{CABLE_RATE, Config, Target};
use crate::inbox::Inbox;
use crate::lock;
use crate::ports::{HELPER, Port};
use driver::Driver;
pub use output::Output;
use reader::Reader;

/// The most events that the kernel will queue for a client.
const KERNEL_QUEUE: u32 = 2000;
const READABLE: PortCap = PortCap::READ.union(PortCap::SUBS_READ);
const WRITABLE: PortCap = PortCap::WRITE.union(PortCap::SUBS_WRITE);

/// This process's clients. A `port` that matched one of its virtual ports would make a loop.
static OWN: Mutex<Vec<i32>> = Mutex::new(Vec::new());

/// One client of the sequencer, with one port.
struct Client {
    seq: Mutex<Seq>,
    address: Addr,
    /// The ports in use, whose leaving is an unplug.
    in_use: Mutex<Vec<Addr>>,
}

impl Client {
    fn subscribe(&self, sender: Addr, dest: Addr) -> alsa::Result<()> {
        let subscription = PortSubscribe::empty()?;
        subscription.set_sender(sender);
        subscription.set_dest(dest);
        lock(&self.seq).subscribe_port(&subscription)
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        lock(&OWN).retain(|&client| client != self.address.client);
    }
}

pub struct System {
    client: Arc<Client>,
    host: Host,
    is_slow: bool,
    /// The input's driver, and the bytes that it had lost when last asked.
    driver: Option<(Driver, usize)>,
    _reader: Reader,
}

impl System {
    pub fn open(host: &Host, config: &Config, inbox: &Arc<Inbox>) -> Result<Self, String> {
        let (name, access) = match &config.target {
            Target::Virtual(name) => (name.clone(), READABLE | WRITABLE | PortCap::DUPLEX),
            Target::Port(_) => {
                (format!("{HELPER} {}", host.endpoint()), PortCap::READ | PortCap::WRITE)
            }
        };
        let name = CString::new(name).unwrap_or_default();
        let seq = open_sequencer()?;
        let address = Addr { client: seq.client_id().map_err(unavailable)?, port: 0 };
        lock(&OWN).push(address.client);
        let client = Arc::new(Client { seq: seq.into(), address, in_use: Mutex::default() });
        let set_up = || {
            let seq = lock(&client.seq);
            seq.set_client_name(&name)?;
            seq.set_client_pool_input(KERNEL_QUEUE)?;
            // One read then empties the kernel's queue.
            seq.input().set_input_buffer_size(KERNEL_QUEUE * 64)?;
            seq.create_simple_port(&name, access, PortType::MIDI_GENERIC | PortType::APPLICATION)
        };
        set_up().map_err(unavailable)?;
        if let Target::Port(_) = config.target {
            client.subscribe(Addr::system_announce(), address).map_err(unavailable)?;
        }
        let _reader = Reader::start(host, client.clone(), inbox.clone()).map_err(unavailable)?;
        Ok(Self {
            client,
            host: host.clone(),
            is_slow: config.sysex_rate < CABLE_RATE,
            driver: None,
            _reader,
        })
    }

    pub fn ports(&self) -> Result<Vec<Port>, String> {
        let ports = list(&lock(&self.client.seq));
        Ok(ports.into_iter().map(with_place).collect())
    }

    pub fn listen(&mut self, port: &Port) -> Result<(), String> {
        let source = self.watch(port)?;
        self.client.subscribe(source, self.client.address).map_err(|why| busy(port, why))?;
        let driver = Driver::of(&lock(&self.client.seq), source);
        self.driver = driver.and_then(|driver| driver.overruns().map(|lost| (driver, lost)));
        Ok(())
    }

    /// Reports input that was lost before it reached the sequencer.
    pub fn report_losses(&mut self) {
        let Some((driver, before)) = &mut self.driver else { return };
        if let Some(lost) = driver.overruns().filter(|lost| lost > before) {
            let messages = (lost - std::mem::replace(before, lost)).div_ceil(3);
            let why = "the device sent faster than its driver could follow; slow the device down";
            self.host.dropped(messages as u64, why);
        }
    }

    pub fn output(&mut self, port: &Port) -> Result<Output, String> {
        let dest = self.watch(port)?;
        // midir gathers a SysEx into pieces of at least 32 bytes, too many for the slowest gear.
        if self.is_slow {
            self.client.subscribe(self.client.address, dest).map_err(|why| busy(port, why))?;
            return self.publish(&port.name);
        }
        Ok(Output::through_midir(&self.host, self.client.clone(), port.clone(), dest))
    }

    pub fn publish(&mut self, _name: &str) -> Result<Output, String> {
        Output::to_subscribers(&self.host, self.client.clone()).map_err(unavailable)
    }

    fn watch(&self, port: &Port) -> Result<Addr, String> {
        let address = port.id.parse().map_err(unavailable)?;
        lock(&self.client.in_use).push(address);
        Ok(address)
    }
}

pub fn ports() -> Result<Vec<Port>, String> {
    Ok(list(&open_sequencer()?).into_iter().map(with_place).collect())
}

/// The ports, each with its card's number as its place, if it has one.
fn list(seq: &Seq) -> Vec<Port> {
    let mut ports = Vec::new();
    for client in ClientIter::new(seq) {
        let (number, owner) = (client.get_client(), client.get_name().unwrap_or_default().trim());
        if owner.starts_with(HELPER) || lock(&OWN).contains(&number) {
            continue;
        }
        let card = client.get_card().map(|card| card.to_string()).unwrap_or_default();
        for port in PortIter::new(seq, number) {
            let access = port.get_capability();
            let (is_input, is_output) = (access.contains(READABLE), access.contains(WRITABLE));
            let kinds = PortType::MIDI_GENERIC | PortType::SYNTH | PortType::APPLICATION;
            let is_public =
                port.get_type().intersects(kinds) && !access.contains(PortCap::NO_EXPORT);
            if is_public && (is_input || is_output) {
                ports.push(Port {
                    id: format!("{number}:{}", port.get_port()),
                    owner: owner.to_owned(),
                    name: port.get_name().unwrap_or_default().trim().to_owned(),
                    place: card.clone(),
                    is_input,
                    is_output,
                });
            }
        }
    }
    ports
}

/// Turns a card's number into its USB socket. It is apart from [`list`] to keep file reads out
/// of the lock that the reader needs.
fn with_place(port: Port) -> Port {
    let device = std::fs::canonicalize(format!("/sys/class/sound/card{}/device", port.place));
    let socket =
        device.ok().filter(|path| path.to_string_lossy().contains("/usb")).and_then(|path| {
            // The last part is the interface: "1-2.4:1.0".
            Some(format!("usb-{}", path.file_name()?.to_str()?.split(':').next()?))
        });
    Port { place: socket.unwrap_or_else(|| port.id.clone()), ..port }
}

/// Keeps ALSA's own complaints on this thread off the terminal.
fn silence() {
    let _ = alsa::Output::local_error_handler();
}

fn open_sequencer() -> Result<Seq, String> {
    silence();
    Seq::open(None, None, true).map_err(|why| {
        let remedy = match why.errno() {
            libc::EACCES | libc::EPERM => "no permission; join the `audio` group and log in again",
            libc::ENOMEM => "it has no room for another client; close some MIDI programs",
            _ => "this machine has none; try `sudo modprobe snd-seq`",
        };
        format!("waiting for the ALSA sequencer (/dev/snd/seq): {remedy}")
    })
}

fn unavailable(why: impl std::fmt::Display) -> String {
    format!("waiting for the ALSA sequencer: {why}")
}

fn busy(port: &Port, why: alsa::Error) -> String {
    let why = std::io::Error::from_raw_os_error(why.errno());
    format!("waiting for \"{}\" ({why}): is another program using it?", port.name)
}
