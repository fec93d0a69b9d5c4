//! Running a test inside the guest that has real ALSA, Bluetooth and USB stacks.

use std::path::Path;
use std::process::Command;
use std::sync::Mutex;

use crate::{build_folder, eventually, guest, root};

/// An earlier test may have left the device in.
fn unplug_usb() {
    let traces = ["/proc/asound/Stagebox", "/proc/asound/fmidi", "/dev/ttyACM0", "/dev/ttyACM1"];
    let is_in = || traces.iter().any(|path| Path::new(path).exists());
    if is_in() {
        guest::run("usb-device unplug");
        eventually("the USB device has gone", || !is_in());
    }
}

/// Runs `test` in a guest with no USB device plugged in. Unless this is one already, as under
/// `tools/run-tests`, it boots one and runs the calling test again in there.
pub fn in_vm(test: impl FnOnce()) {
    if std::env::var_os("CROSSPATCH_IN_VM").is_some() {
        unplug_usb();
        return test();
    }
    // Two emulated machines at once starve each other of processor time.
    static ONE_GUEST: Mutex<()> = Mutex::new(());
    let _turn = ONE_GUEST.lock();
    let thread = std::thread::current();
    let output = Command::new(root().join("tests/run-in-vm"))
        .arg(std::env::current_exe().unwrap())
        .args(["--exact", thread.name().expect("the test's thread has its name"), "--nocapture"])
        .arg("--include-ignored")
        .env("VM_TIMEOUT", (600 + crate::soak_time().as_secs()).to_string())
        .env("CROSSPATCH_IN_VM", "1")
        .env("CROSSPATCH_BUILD", build_folder())
        .env("VM_ENV", "CROSSPATCH_IN_VM CROSSPATCH_BUILD SOAK_SECONDS")
        .output()
        .expect("run-in-vm starts");
    let [stdout, stderr] =
        [&output.stdout, &output.stderr].map(|text| String::from_utf8_lossy(text));
    let passed = output.status.success() && stdout.contains("1 passed");
    assert!(passed, "in the guest ({}):\n{stdout}\n{stderr}", output.status);
    println!("{stdout}");
}
