//! All that sending needs of the world: one link of a transport, and the time.

use crosspatch_plugin::Packet;

use crate::host::clock;
use crate::host::pulse::{Call, Pulse};
use crate::plugins::Instance;

/// The plugin interface's sending calls. Tests make up their own.
pub trait Pipe {
    fn now(&self) -> u64;
    fn send(&mut self, packets: &[Packet<'_>]) -> usize;
    fn write(&mut self, bytes: &[u8]) -> usize;
    fn byte_time(&mut self) -> u64;
    fn unsent(&mut self) -> Option<usize>;
    fn discard(&mut self) -> bool;
}

/// A real link. It takes nothing while its transport is being replaced.
pub struct PluginPipe<'a>(Option<&'a Instance>, u64, &'a Pulse);

impl<'a> PluginPipe<'a> {
    /// # Safety
    /// While it lives, the instance stays open and gets no other sending call.
    #[inline]
    pub unsafe fn new(instance: Option<&'a Instance>, link: u64, pulse: &'a Pulse) -> Self {
        Self(instance, link, pulse)
    }

    #[inline]
    fn call<R: Default>(&self, call: Call, work: impl FnOnce(&Instance) -> R) -> R {
        self.0.map(|instance| self.2.during(call, || work(instance))).unwrap_or_default()
    }
}

impl Pipe for PluginPipe<'_> {
    fn now(&self) -> u64 {
        clock::mono()
    }

    #[inline]
    fn send(&mut self, packets: &[Packet<'_>]) -> usize {
        // SAFETY: the promise of `new`.
        self.call(Call::Send, |it| unsafe { it.send(self.1, packets) }).min(packets.len())
    }

    #[inline]
    fn write(&mut self, bytes: &[u8]) -> usize {
        // SAFETY: the promise of `new`.
        self.call(Call::Write, |it| unsafe { it.write(self.1, bytes) }).min(bytes.len())
    }

    fn byte_time(&mut self) -> u64 {
        // SAFETY: the promise of `new`.
        self.call(Call::ByteTime, |it| unsafe { it.byte_time(self.1) })
    }

    fn unsent(&mut self) -> Option<usize> {
        let mut bytes = 0;
        // SAFETY: the promise of `new`.
        (self.call(Call::Unsent, |it| unsafe { it.unsent(self.1, &mut bytes) }) != 0)
            .then_some(bytes)
    }

    fn discard(&mut self) -> bool {
        // SAFETY: the promise of `new`.
        self.call(Call::Discard, |it| unsafe { it.discard(self.1) }) != 0
    }
}
