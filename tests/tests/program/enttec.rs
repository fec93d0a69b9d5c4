//! An Enttec DMX USB Pro at the end of a serial cable.

use crosspatch_tests::{Cable, Router, UdpPeer, plugin_folder};

pub fn message(label: u8, data: &[u8]) -> Vec<u8> {
    [&[0x7e, label][..], &(data.len() as u16).to_le_bytes(), data, &[0xe7]].concat()
}

/// The label and the data of the next request.
pub fn request(cable: &Cable) -> (u8, Vec<u8>) {
    let head = cable.read(4);
    let mut data = cable.read(usize::from(u16::from_le_bytes([head[2], head[3]])) + 1);
    assert_eq!((head[0], data.pop()), (0x7e, Some(0xe7)));
    (head[1], data)
}

/// The first four levels. Any other request would stop the widget's output.
fn levels(cable: &Cable) -> Vec<u8> {
    let (label, data) = request(cable);
    assert_eq!((label, data.len(), data[0]), (6, 513, 0));
    data[1..5].into()
}

fn start(route: &str) -> (Router, Cable, UdpPeer) {
    let (folder, app) = (plugin_folder(), UdpPeer::new());
    let cable = Cable::pty(&folder.path().join("widget"));
    let routes = format!(
        "route = [{route}]
        router.plugins = 'plugins'
        [endpoint]
        widget = {{ type = 'serial', port = '{}', format = 'enttec' }}
        app = {{ type = 'udp', listen = '127.0.0.1:0', send = '{}' }}
        show = {{ type = 'router' }}",
        folder.path().join("widget").display(),
        app.address()
    );
    (Router::in_folder(folder, &routes), cable, app)
}

#[test]
fn output_is_the_newest_frame_through_panic_a_swap_and_a_replug() {
    let (mut router, cable, app) = start(
        "{ from = 'app:/u/**', to = 'widget' }, { from = 'app:/panic', to = ['show', 'app'] }",
    );
    let to = router.address("app");
    app.send(to, "/u/1 126 231 3");
    assert_eq!(levels(&cable), [126, 231, 3, 0]);
    router.edit("'enttec'", "'enttec', baud = 57600");
    (1..=200).for_each(|level| app.send(to, &format!("/u/1/ch/4 {level}")));
    app.send(to, "/panic");
    assert_eq!(app.receive(), "/panic");
    let earlier = std::iter::repeat_with(|| levels(&cable)).take_while(|it| it[3] != 200);
    assert!(earlier.inspect(|it| assert_eq!(it[..3], [126, 231, 3])).count() < 100);
    router.swap_plugin("serial", 1);
    assert_eq!(levels(&cable), [126, 231, 3, 200]);
    drop(cable);
    router.wait_for("lost ");
    ["/u/1/ch/1 9", "/panic"].iter().for_each(|message| app.send(to, message));
    assert_eq!(app.receive(), "/panic");
    assert_eq!(levels(&Cable::pty(&router.path("widget"))), [9, 231, 3, 200]);
}

#[test]
fn input_is_asked_for_read_by_length_and_missed_when_it_stops() {
    let (mut router, cable, app) =
        start("{ from = 'widget', to = 'app' }, { from = 'widget:/u/1/sources', to = 'app' }");
    assert_eq!(request(&cable), (8, vec![0]));
    let stream = [
        b"\x7e\x05\xff\xffnoise".into(),
        message(5, &[0, 0, 0x7e, 0xe7]),
        message(5, &[1, 0, 1, 1]),
        message(5, &[0, 0xcc, 2, 2]),
        message(10, &[1, 2, 3, 4]),
        message(9, &[1, 0b101, 0, 0, 0, 0, 8, 10]),
        message(5, &[0, 0, 0x7e, 0]),
    ];
    stream.concat().chunks(5).for_each(|piece| cable.write(piece));
    for expected in
        ["ch/1 126", "ch/2 231", "sources 1", "ch/8 8", "ch/10 10", "ch/2 0", "sources 0"]
    {
        assert_eq!(app.receive(), format!("/u/1/{expected}"));
    }
    ["not from a DMX USB Pro", "damaged DMX frame", "lost its DMX input"]
        .iter()
        .for_each(|it| _ = router.wait_for(it));
}
