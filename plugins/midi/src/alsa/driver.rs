//! A sound card's own MIDI buffers, which only /proc shows.

use alsa::Seq;
use alsa::seq::Addr;

const PORTS_PER_DEVICE: i32 = 32;

/// The driver behind a port.
pub struct Driver {
    card: i32,
    device: i32,
    cable: i32,
    /// On a virtual card the directions are swapped: what we send is its reader's input.
    pub is_virtual: bool,
}

impl Driver {
    pub fn of(seq: &Seq, port: Addr) -> Option<Self> {
        let client = seq.get_any_client_info(port.client).ok()?;
        let card = client.get_card().ok()?;
        let numbers = client.get_name().unwrap_or_default().strip_prefix("Virtual Raw MIDI ");
        let virtual_device = numbers.and_then(|numbers| numbers.split_once('-')?.1.parse().ok());
        Some(Self {
            card,
            device: virtual_device.unwrap_or(port.port / PORTS_PER_DEVICE),
            cable: port.port % PORTS_PER_DEVICE,
            is_virtual: virtual_device.is_some(),
        })
    }

    /// How many bytes it can take now, and how many wait for a real device.
    pub fn room_and_backlog(&self) -> Option<(usize, usize)> {
        let status = self.status()?;
        let direction = if self.is_virtual { "Input" } else { "Output" };
        let available = self.figure(&status, direction, "Avail")?;
        let rest = self.figure(&status, direction, "Buffer size")?.checked_sub(available)?;
        Some(if self.is_virtual { (rest, 0) } else { (available, rest) })
    }

    /// How many bytes from the device it has lost so far.
    pub fn overruns(&self) -> Option<usize> {
        self.figure(&self.status()?, "Input", "Overruns").filter(|_| !self.is_virtual)
    }

    fn status(&self) -> Option<String> {
        std::fs::read_to_string(format!("/proc/asound/card{}/midi{}", self.card, self.device)).ok()
    }

    fn figure(&self, status: &str, direction: &str, name: &str) -> Option<usize> {
        let heading = format!("{direction} {}", self.cable);
        let below = status.lines().skip_while(|line| *line != heading).skip(1);
        let mut section = below.take_while(|line| line.starts_with(' '));
        section
            .find_map(|line| line.trim().strip_prefix(name)?.split_once(':')?.1.trim().parse().ok())
    }
}
