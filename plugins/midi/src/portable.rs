//! macOS and Windows, wholly through midir. Neither tells midir of an unplug, so the endpoint
//! finds it in the list of ports.

use std::sync::Arc;

use crosspatch_plugin::Host;
use midir::{MidiIO, MidiInput, MidiInputConnection, MidiOutput, MidiOutputConnection};

use crate::config::Config;
use crate::inbox::Inbox;
use crate::midir_output;
use crate::ports::{HELPER, Port};

/// The names of this process's virtual ports. A `port` that matched one would make a loop.
static OWN: std::sync::Mutex<Vec<String>> = std::sync::Mutex::new(Vec::new());

pub struct System {
    inbox: Arc<Inbox>,
    input: Option<MidiInputConnection<()>>,
    virtual_name: Option<String>,
}

impl System {
    pub fn open(_host: &Host, _config: &Config, inbox: &Arc<Inbox>) -> Result<Self, String> {
        Ok(Self { inbox: inbox.clone(), input: None, virtual_name: None })
    }

    pub fn ports(&self) -> Result<Vec<Port>, String> {
        ports()
    }

    pub fn listen(&mut self, port: &Port) -> Result<(), String> {
        let client = MidiInput::new(HELPER).map_err(unavailable)?;
        let found = locate(&client, port)?;
        let input = client.connect(&found, HELPER, self.callback(), ()).map_err(|why| {
            format!("waiting for \"{}\" ({why}): is another program using it?", port.name)
        })?;
        self.input = Some(input);
        Ok(())
    }

    pub fn output(&mut self, port: &Port) -> Result<Output, String> {
        let found = locate(&MidiOutput::new(HELPER).map_err(unavailable)?, port)?;
        midir_output::connect(port, &found.id()).map(Output)
    }

    #[cfg(unix)]
    pub fn publish(&mut self, name: &str) -> Result<Output, String> {
        use midir::os::unix::{VirtualInput, VirtualOutput};
        crate::lock::lock(&OWN).push(name.to_owned());
        self.virtual_name = Some(name.to_owned());
        let input = MidiInput::new(name).map_err(unavailable)?;
        self.input = Some(input.create_virtual(name, self.callback(), ()).map_err(unavailable)?);
        let output = MidiOutput::new(name).map_err(unavailable)?;
        output.create_virtual(name).map(Output).map_err(unavailable)
    }

    #[cfg(not(unix))]
    pub fn publish(&mut self, name: &str) -> Result<Output, String> {
        Err(format!(
            "Windows has no virtual ports: make one with loopMIDI, and use port = {name:?}"
        ))
    }

    fn callback(&self) -> impl FnMut(u64, &[u8], &mut ()) + Send + 'static {
        let inbox = self.inbox.clone();
        move |_, bytes, ()| inbox.post(|mail| mail.add(bytes))
    }
}

impl Drop for System {
    fn drop(&mut self) {
        crate::lock::lock(&OWN).retain(|name| Some(name) != self.virtual_name.as_ref());
    }
}

pub struct Output(MidiOutputConnection);

impl Output {
    /// Never: a send may block for seconds here.
    pub fn is_ready(&self) -> bool {
        false
    }

    /// Always: the system buffers or blocks.
    pub fn has_room(&mut self, _length: usize) -> Result<bool, String> {
        Ok(true)
    }

    pub fn send(&mut self, bytes: &[u8]) -> Result<(), String> {
        self.0.send(bytes).map_err(|why| format!("the MIDI port refused it: {why}"))
    }
}

pub fn ports() -> Result<Vec<Port>, String> {
    let inputs = side(&MidiInput::new(HELPER).map_err(unavailable)?);
    let outputs = side(&MidiOutput::new(HELPER).map_err(unavailable)?);
    let mut all: Vec<_> =
        inputs.into_iter().map(|(port, _)| Port { is_input: true, ..port }).collect();
    for (port, _) in outputs {
        match all.iter_mut().find(|input| input.id == port.id) {
            Some(input) => input.is_output = true,
            None => all.push(Port { is_output: true, ..port }),
        }
    }
    all.retain(|port| !crate::lock::lock(&OWN).contains(&port.name));
    Ok(all)
}

/// The ports of one direction. Twins are numbered in the system's order.
fn side<C: MidiIO>(client: &C) -> Vec<(Port, C::Port)> {
    let mut all: Vec<(Port, C::Port)> = Vec::new();
    for found in client.ports() {
        let Ok(name) = client.port_name(&found) else { continue };
        let place = (all.iter().filter(|(twin, _)| twin.name == name).count() + 1).to_string();
        let (id, owner) = (format!("{name} #{place}"), name.clone());
        all.push((Port { id, owner, name, place, is_input: false, is_output: false }, found));
    }
    all
}

fn locate<C: MidiIO>(client: &C, port: &Port) -> Result<C::Port, String> {
    let found = side(client).into_iter().find(|(other, _)| other.id == port.id);
    found.map(|(_, found)| found).ok_or_else(|| format!("waiting for \"{}\"", port.name))
}

fn unavailable(why: impl std::fmt::Display) -> String {
    format!("waiting for the system's MIDI service: {why}")
}
