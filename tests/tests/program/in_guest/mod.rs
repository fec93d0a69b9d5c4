//! What needs the real ALSA, Bluetooth and USB stacks throughout.

mod bluetooth;
mod concert;
mod midi;
