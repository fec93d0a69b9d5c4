//! The `mqtt` transport, packet by packet, for what Mosquitto and aedes cannot be made to say.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::mpsc::{Receiver, channel};

use crosspatch_tests::{Bridge, PATIENCE, accept};

const PING: u8 = 0xc0;

/// The broker's end of a connection. Pings are answered, and other packets are kept.
struct Line {
    stream: TcpStream,
    packets: Receiver<Vec<u8>>,
}

/// Reads a short packet, and gives it without its length.
fn read(mut stream: &TcpStream) -> std::io::Result<Vec<u8>> {
    let mut header = [0; 2];
    stream.read_exact(&mut header)?;
    let mut packet = vec![header[0]; 1 + usize::from(header[1])];
    stream.read_exact(&mut packet[1..]).map(|()| packet)
}

impl Line {
    /// Gives the version that the client asks for, too.
    fn accept(server: &TcpListener) -> (Self, u8) {
        let (stream, (sender, packets)) = (accept(server), channel());
        let mut own = stream.try_clone().unwrap();
        std::thread::spawn(move || {
            while let Ok(packet) = read(&own) {
                match packet[..] {
                    [PING] => drop(own.write_all(&[0xd0, 0])),
                    _ => drop(sender.send(packet)),
                }
            }
        });
        let line = Self { stream, packets };
        let hello = line.next();
        assert!(hello.starts_with(b"\x10\0\x04MQTT") && hello[8] == 0x02, "{hello:?}");
        (line, hello[7])
    }

    fn write(&mut self, packet: &[u8]) {
        let header = [packet[0], packet.len() as u8 - 1];
        self.stream.write_all(&[&header, &packet[1..]].concat()).unwrap();
    }

    fn next(&self) -> Vec<u8> {
        self.packets.recv_timeout(PATIENCE).unwrap()
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        let _ = self.stream.shutdown(Shutdown::Both);
    }
}

fn start(keys: &str) -> (TcpListener, Bridge) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let broker = server.local_addr().unwrap();
    let keys = format!("type = 'mqtt'\nbroker = '{broker}'\npayload = 'plain'\n{keys}");
    (server, Bridge::start(&keys))
}

/// Welcomes a client of MQTT 5 with these properties, and grants the one subscription expected.
fn welcome(keys: &str, properties: &[u8], subscription: &[u8]) -> (Line, Bridge) {
    let (server, mut bridge) = start(keys);
    let (mut line, _) = Line::accept(&server);
    line.write(&[&[0x20, 0, 0, properties.len() as u8], properties].concat());
    assert_eq!(line.next(), [b"\x82\0\x01\0", subscription].concat());
    line.write(b"\x90\0\x01\0\x01");
    bridge.router.wait_for("connected to");
    (line, bridge)
}

/// All topics, at QoS 1, with neither its own messages nor retained ones.
const EVERYTHING: &[u8] = b"\0\x01#\x25";

#[test]
fn no_more_are_unacknowledged_than_the_broker_can_receive() {
    let (mut line, mut bridge) = welcome("", b"\x21\0\x02", EVERYTHING);
    bridge.edit("to = 'far'", "to = 'far'\nreliable = true");
    (1..=3).for_each(|cue| bridge.send(&format!("/c {cue}")));
    assert_eq!([line.next(), line.next()], [b"\x32\0\x01c\0\x02\x001", b"\x32\0\x01c\0\x03\x002"]);
    crosspatch_tests::eventually("one waits", || bridge.router.endpoint("far")["queued"] == 1);
    line.write(b"\x40\0\x02\x87\x05\x1f\0\x02no");
    assert_eq!(line.next(), b"\x32\0\x01c\0\x04\x003");
    bridge.router.wait_for_all(&["the broker refused it", "not authorized", "it says: no"]);
}

#[test]
fn without_wildcards_the_whole_topics_are_still_taken() {
    let (_line, mut bridge) = welcome("subscribe = ['a/+', 'b']", b"\x28\0", b"\0\x01b\x25");
    bridge.router.wait_for_all(&["a/+", "no wildcards"]);
}

#[test]
fn without_numbered_subscriptions_one_filter_stands_for_those_that_overlap() {
    let (mut line, bridge) = welcome("subscribe = ['a/+', '+/b']", b"\x29\0", b"\0\x03+/+\x25");
    line.write(b"\x30\0\x03c/c\x001");
    line.write(b"\x30\0\x03a/b\x002");
    assert_eq!(bridge.peer.receive(), "/a/b 2");
}

#[test]
fn a_repeated_delivery_is_acknowledged_and_fires_once() {
    let (mut line, bridge) = welcome("", b"", EVERYTHING);
    for packet in [b"\x32\0\x01c\0\x07\x001", b"\x3a\0\x01c\0\x07\x001", b"\x3a\0\x01c\0\x07\x002"]
    {
        line.write(packet);
        assert_eq!(line.next(), b"\x40\0\x07");
    }
    assert_eq!([bridge.peer.receive(), bridge.peer.receive()], ["/c 1", "/c 2"]);
}

#[test]
fn the_reason_for_the_end_is_told() {
    for (packet, reason) in [
        (&b"\xe0\x8e"[..], "the same `client_id`"),
        (b"\xe0\x9d\x07\x1c\0\x04next", "it says: next"),
        (b"\xe0", "it hung up"),
        (b"\x30\0\x09c", "not valid MQTT"),
    ] {
        let (mut line, mut bridge) = welcome("", b"", EVERYTHING);
        line.write(packet);
        bridge.router.wait_for_all(&["lost mqtt://", reason]);
    }
}

#[test]
fn a_broker_that_hangs_up_on_version_5_is_asked_in_3_1_1() {
    let (server, mut bridge) = start("");
    assert_eq!([(); 2].map(|()| Line::accept(&server).1), [5, 5]);
    let (mut line, version) = Line::accept(&server);
    assert_eq!(version, 4);
    line.write(b"\x20\0\0");
    assert_eq!(line.next(), b"\x82\0\x01\0\x01#\x01");
    line.write(b"\x90\0\x01\x01");
    bridge.router.wait_for("which speaks MQTT 3.1.1");
}

#[test]
fn a_broker_of_neither_version_is_named_as_that() {
    let (server, mut bridge) = start("");
    (0..2).for_each(|_| Line::accept(&server).0.write(b"\x20\0\x01"));
    bridge.router.wait_for("neither MQTT 5 nor 3.1.1");
}
