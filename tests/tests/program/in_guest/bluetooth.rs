//! The Bluetooth transport, on the kernel's RFCOMM stack against a Python peer.

use std::process::Command;

use crosspatch_tests::{Process, Router, UdpPeer, in_vm, root};
use nix::sys::signal::Signal;

/// Passes messages both ways, before and after the radio link drops.
fn assert_outlasts_a_dropped_link(keys: &str, device_role: &str, channel: &str) {
    let [own, device] = ["BT_ADDR0", "BT_ADDR1"].map(|name| std::env::var(name).unwrap());
    let peer = UdpPeer::new();
    let mut router = Router::start(&format!(
        "[endpoint.glove]\ntype = 'bluetooth'\n{keys}\nadapter = '{own}'\nchannel = {channel}\n\
         on_connect = ['/hello 1']\n\
         [endpoint.peer]\ntype = 'udp'\nlisten = '127.0.0.1:0'\nsend = '{}'\n\
         [[route]]\nfrom = 'glove'\nto = 'peer'\n[[route]]\nfrom = 'peer'\nto = 'glove'\n",
        peer.address()
    ));
    let input = router.address("peer");
    let device_calls = device_role == "connect";
    router.wait_for_all(&[" glove: ", if device_calls { "listening on" } else { "waiting for" }]);
    let mut python = Command::new("/usr/bin/python3");
    python.arg(root().join("tests/peers/rfcomm.py")).args([device_role, &device, &own, channel]);
    let mut _echo = Process::start(&mut python);
    let receive = || std::iter::repeat_with(|| peer.receive()).find(|it| it != "/late").unwrap();
    for round in 0..8 {
        if round > 0 {
            // On waking, a write may meet the drop before a read does, and only one is told.
            router.signal(Signal::SIGSTOP);
            peer.send(input, "/late");
            let dropped = Command::new("hcitool").args(["-i", "hci0", "dc", &device]).status();
            assert!(dropped.unwrap().success());
            router.signal(Signal::SIGCONT);
            router.wait_for_all(&[" glove: ", "disconnected"]);
            if device_calls {
                _echo = Process::start(&mut python);
            }
        }
        assert_eq!(receive(), "/hello 1");
        // The number needs SLIP's escapes, and the text several radio packets.
        let message = format!("/bend 49371 \"{}\"", "x".repeat(3000));
        peer.send(input, &message);
        assert_eq!(receive(), message);
    }
}

#[test]
fn both_roles_outlast_a_dropped_link() {
    in_vm(|| {
        assert_outlasts_a_dropped_link("listen = true", "connect", "3");
        let connect = format!("connect = '{}'", std::env::var("BT_ADDR1").unwrap());
        assert_outlasts_a_dropped_link(&connect, "listen", "4");
    });
}
