//! Which of the system's ports a `port = "..."` means.

use crosspatch_plugin::Device;

/// Starts the names of the clients that only serve an endpoint. It also keeps ALSA's tools, which
/// match the start of a name, from taking one for a virtual port called "Crosspatch".
pub const HELPER: &str = "(Crosspatch)";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    /// The system's number for it, which may change on a replug.
    pub id: String,
    /// The device or program that it belongs to.
    pub owner: String,
    pub name: String,
    /// What tells it from a twin: its USB socket, if that is known.
    pub place: String,
    pub is_input: bool,
    pub is_output: bool,
}

/// The two directions of one device, which some systems list as two ports.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Choice {
    pub input: Option<Port>,
    pub output: Option<Port>,
}

impl Port {
    fn full_name(&self) -> String {
        format!("{}:{}", self.owner, self.name)
    }

    /// How well a name fits: lower is better.
    fn rank(&self, wanted: &str) -> Option<usize> {
        let (full, lower) = (self.full_name(), wanted.to_lowercase());
        let fits = [
            wanted == full || wanted == self.name || wanted == self.id,
            lower == full.to_lowercase() || lower == self.name.to_lowercase(),
            lower == self.owner.to_lowercase(),
            full.to_lowercase().contains(&lower),
        ];
        fits.iter().position(|&fits| fits)
    }

    /// The shortest `port` value that chooses this one.
    fn spelling(&self, all: &[Port]) -> String {
        let placed = |name: &str, place: &str| format!("{name} @ {place}");
        let full = self.full_name();
        let ways = [self.name.clone(), full.clone(), placed(&self.name, &self.place)];
        let works = |way: &String| {
            let found = matches(way, all);
            found.contains(&self) && pair(&found).is_some()
        };
        ways.into_iter().find(works).unwrap_or_else(|| placed(&full, &self.id))
    }
}

impl Choice {
    pub fn ports(&self) -> impl Iterator<Item = &Port> {
        self.input.iter().chain(&self.output)
    }

    pub fn describe(&self) -> String {
        let directions = directions(self.input.is_some(), self.output.is_some());
        let name = |port: &Port| format!("\"{}\" ({}, {directions})", port.name, port.id);
        self.ports().next().map(name).unwrap_or_default()
    }
}

/// The ports to use, or what to wait for.
pub fn choose(wanted: &str, all: &[Port]) -> Result<Choice, String> {
    let found = matches(wanted, all);
    if found.is_empty() {
        return Err(format!(
            "waiting for MIDI port \"{wanted}\"; `crosspatch ports` lists what is here"
        ));
    }
    pair(&found).ok_or_else(|| {
        let mut ways: Vec<_> =
            found.iter().map(|port| format!("port = {:?}", port.spelling(all))).collect();
        ways.dedup();
        format!("\"{wanted}\" is ambiguous: write {}", ways.join(" or "))
    })
}

pub fn devices(all: &[Port]) -> Vec<Device> {
    let describe = |port: &Port| {
        let about = format!("{}, {}", port.owner, directions(port.is_input, port.is_output));
        Device::new("port", port.spelling(all), about)
    };
    all.iter().map(describe).collect()
}

fn directions(is_input: bool, is_output: bool) -> &'static str {
    match (is_input, is_output) {
        (true, true) => "in and out",
        (true, false) => "input only",
        (false, _) => "output only",
    }
}

fn matches<'a>(wanted: &str, all: &'a [Port]) -> Vec<&'a Port> {
    let best = |name: &str| -> Vec<&Port> {
        let best = all.iter().filter_map(|port| port.rank(name)).min();
        all.iter().filter(|port| best.is_some() && port.rank(name) == best).collect()
    };
    let mut found = best(wanted);
    if !found.is_empty() {
        return found;
    }
    if let Some((name, place)) = wanted.rsplit_once(" @ ") {
        found = best(name);
        found.retain(|port| port.place == place || port.id == place);
    } else if let Some((name, id)) = wanted.rsplit_once(' ').filter(|(_, id)| is_alsa_id(id)) {
        // Other programs show these numbers. They change on a replug, so they only break a tie.
        found = best(name);
        if found.iter().any(|port| port.id == id) && pair(&found).is_none() {
            found.retain(|port| port.id == id);
        }
    }
    found
}

fn is_alsa_id(text: &str) -> bool {
    let is_number = |part: &str| part.parse::<u8>().is_ok();
    text.split_once(':').is_some_and(|(client, port)| is_number(client) && is_number(port))
}

fn pair(found: &[&Port]) -> Option<Choice> {
    let apart = |a: &Port, b: &Port| a.is_input != b.is_input && a.is_output != b.is_output;
    let is_one_device = match found {
        [_] => true,
        [a, b] => apart(a, b) && (a.owner == b.owner || a.name == b.name),
        _ => false,
    };
    is_one_device.then(|| Choice {
        input: found.iter().copied().find(|port| port.is_input).cloned(),
        output: found.iter().copied().find(|port| port.is_output).cloned(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn port(id: &str, owner: &str, name: &str, place: &str) -> Port {
        let [id, owner, name, place] = [id, owner, name, place].map(str::to_owned);
        Port { id, owner, name, place, is_input: true, is_output: true }
    }

    fn chosen(wanted: &str, all: &[Port]) -> String {
        choose(wanted, all).map_or_else(|why| why, |choice| choice.input.unwrap().id)
    }

    #[test]
    fn an_exact_name_beats_a_part() {
        let all = [port("20:0", "Hub", "Port 1", "a"), port("20:9", "Hub", "Port 10", "a")];
        assert_eq!(chosen("port 1", &all), "20:0");
        assert_eq!(chosen("t 10", &all), "20:9");
        assert_eq!(chosen("Hub:Port 1 28:0", &all), "20:0");
        assert!(chosen("Hub", &all).ends_with("write port = \"Port 1\" or port = \"Port 10\""));
        assert!(chosen("20", &all).starts_with("waiting"));
    }

    #[test]
    fn a_twin_is_picked_by_its_socket_and_never_stands_in() {
        let all =
            [port("20:0", "Pad", "Pad 1", "usb-1-1"), port("24:0", "Pad", "Pad 1", "usb-1-2")];
        assert!(chosen("Pad", &all).ends_with("or port = \"Pad 1 @ usb-1-2\""));
        assert_eq!(chosen("Pad 1 @ usb-1-2", &all), "24:0");
        assert_eq!(chosen("Pad:Pad 1 24:0", &all), "24:0");
        assert!(chosen("Pad 1 @ usb-1-2", &all[..1]).starts_with("waiting"));
    }

    #[test]
    fn one_way_ports_pair_up_only_within_a_device() {
        let input = Port { is_output: false, ..port("128:0", "Synth", "out", "") };
        let output = Port { is_input: false, ..port("128:1", "Synth", "in", "") };
        let stranger = Port { owner: "Synth 2".to_owned(), ..output.clone() };
        assert_eq!(choose("syn", &[input.clone(), output]).unwrap().ports().count(), 2);
        assert!(choose("syn", &[input, stranger]).unwrap_err().contains("ambiguous"));
    }
}
