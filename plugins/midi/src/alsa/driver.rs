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
        self.room_and_backlog_in(&self.status()?)
    }

    fn room_and_backlog_in(&self, status: &str) -> Option<(usize, usize)> {
        let direction = if self.is_virtual { "Input" } else { "Output" };
        let available = self.figure(status, direction, "Avail")?;
        let size = self.figure(status, direction, "Buffer size")?;
        Some(match self.is_virtual {
            // The kernel shows bytes as read before it has copied them to the reader. With no more
            // than half in use, new ones cannot land on those, however long that copy is held up.
            true => ((size / 2).saturating_sub(available), 0),
            false => (available, size.checked_sub(available)?),
        })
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_virtual_card_is_filled_only_halfway() {
        let room = |is_virtual, available| {
            let figures = format!("  Buffer size  : 4096\n  Avail        : {available}\n");
            let driver = Driver { card: 0, device: 0, cable: 0, is_virtual };
            driver.room_and_backlog_in(&format!("Card\n\nOutput 0\n{figures}Input 0\n{figures}"))
        };
        assert_eq!([0, 2000, 4096].map(|it| room(true, it).unwrap().0), [2048, 48, 0]);
        assert_eq!(room(false, 4000), Some((4000, 96)));
    }
}
