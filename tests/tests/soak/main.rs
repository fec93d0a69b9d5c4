//! A loaded rig in which peers are killed, devices pulled, files saved, plugins swapped and
//! scenes changed, and at last the router itself is killed. It runs for `SOAK_SECONDS`, and at least
//! until each fault has happened twice.
#![cfg(target_os = "linux")]

mod load;
mod rig;
mod ways;

use std::time::{Duration, Instant};

use crosspatch_tests::{Router, eventually, in_namespace, in_vm, local, soak_time};
use load::{Lane, Load};
use rig::{DESK_PORT, Rig};
use serde_json::Value;
use ways::{Cast, is_lights};

/// What the allocator may come to keep after the first round of faults.
const MOST_GROWTH_KIB: usize = 8 << 10;
/// The half of an endpoint's history that is for streams, which a lane takes minutes to fill.
const HISTORY_KIB: usize = 1536;
/// Two O2 processes that call each other at the same moment keep both connections.
const SPARE_HANDLES: usize = 1;

/// Memory of its own in KiB, threads, and open handles.
fn footprint(router: &Router) -> [usize; 3] {
    let handles = std::fs::read_dir(format!("/proc/{}/fd", router.id())).unwrap().count();
    [router.figure("RssAnon"), router.figure("Threads"), handles]
}

/// What the router says that it sent, dropped before sending, and received.
fn books(status: &Value, lane: &Lane) -> [u64; 3] {
    let endpoints = status["endpoints"].as_array().unwrap();
    let own = endpoints.iter().find(|endpoint| endpoint["name"] == lane.name).unwrap();
    let is_unsent = |drops: &&Value| drops["reason"] == "absent" || drops["reason"] == "queue full";
    let unsent = own["drops"].as_array().unwrap().iter().filter(is_unsent);
    let count = |value: &Value| value.as_u64().unwrap();
    [count(&own["sent"]), unsent.map(|drops| count(&drops["count"])).sum(), count(&own["received"])]
}

fn assert_books_balance(router: &Router, load: &Load) {
    while load.listen() {}
    let status = router.status();
    println!("lane          offered   returned    dropped  sent to a far end that was going");
    for lane @ Lane { name, offered, returned, .. } in &load.lanes() {
        let [sent, dropped, received] = books(&status, lane);
        println!(
            "{name:10} {offered:10} {returned:10} {dropped:10} {:10}",
            sent.saturating_sub(*returned)
        );
        // Levels merge, and a request that fails has an answer too.
        if is_lights(name) || *name == "http" {
            continue;
        }
        assert_eq!((sent + dropped, received), (*offered, *returned), "{name}: {status:#}");
    }
}

/// Keeps the load going during `faults`.
fn under_load<T: Send>(load: &Load, faults: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let faults = scope.spawn(faults);
        while !faults.is_finished() {
            load.round(local(DESK_PORT));
        }
        faults.join().unwrap()
    })
}

fn soak(cast: Cast) {
    let folder = tempfile::tempdir().unwrap();
    let ways = ways::ways(&folder, cast);
    let names: Vec<_> = ways.iter().map(|way| way.0).collect();
    let round_time = Duration::from_millis(if cast == Cast::Devices { 100 } else { 5 });
    let load = Load::new(names.iter().copied(), round_time);
    let (mut rig, began) = (Rig::start(&ways, &load, &folder), Instant::now());
    let footprints = under_load(&load, || {
        load.breaking(&names, || {});
        let mut footprints = Vec::new();
        while footprints.len() < 2 || began.elapsed() < soak_time() * 4 / 5 {
            rig.suffer();
            footprints.push(footprint(&rig.router));
        }
        footprints
    });
    println!("{} faults in {} s", rig.faults, began.elapsed().as_secs());
    assert_books_balance(&rig.router, &load);

    let (first, middle) = (footprints[0], footprints[footprints.len() / 2]);
    let last = || footprint(&rig.router);
    println!("KiB, threads, handles: first {first:?}, halfway {middle:?}, last {:?}", last());
    eventually("threads and handles are no more than at first", || {
        last()[1] <= first[1] && last()[2] <= first[2] + SPARE_HANDLES
    });
    assert!(last()[0] < first[0] + MOST_GROWTH_KIB + names.len() * HISTORY_KIB);
    assert!(!rig.router.output().contains("panicked"));

    let crashes = under_load(&load, || {
        let is_due = |&crashes: &u32| crashes < 2 || began.elapsed() < soak_time();
        (0..).take_while(is_due).map(|_| rig.crash()).count()
    });
    println!("{crashes} crashes");
    assert!(!rig.router.output().contains("panicked") && rig.router.stop().success());
}

#[test]
fn at_full_speed_without_midi_and_bluetooth() {
    in_namespace(|| soak(Cast::Plain));
}

#[test]
#[ignore = "lights and JACK take seconds to come back from each fault; `make soak` runs it"]
fn with_lights_network_midi_jack_and_http() {
    in_namespace(|| soak(Cast::Stage));
}

#[test]
#[ignore = "it takes minutes in the emulated guest; `make soak` runs it"]
fn with_every_transport_and_usb_devices() {
    in_vm(|| soak(Cast::Devices));
}
