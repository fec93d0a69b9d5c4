//! The TCP transport, against liblo and plain sockets.

use std::collections::HashSet;
use std::io::{Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::process::Command;

use crosspatch_tests::guest::output;
use crosspatch_tests::{
    Bridge, Process, accept, build_folder, compile_c, expect, free_tcp_port, osc, prefixed,
};
use socket2::{Domain, Socket, Type};

const LISTEN: &str = "listen = '127.0.0.1:0'";

fn start(keys: &str) -> Bridge {
    Bridge::start(&format!("type = 'tcp'\n{keys}"))
}

/// Checks that a message passes each way.
fn assert_talks(rig: &Bridge, mut stream: &TcpStream, frame: fn(&str) -> Vec<u8>) {
    stream.write_all(&frame("/up")).unwrap();
    assert_eq!(rig.peer.receive(), "/up");
    rig.send("/down");
    expect(stream, &frame("/down"));
}

fn length(message: &str) -> Vec<u8> {
    prefixed(&osc(message))
}

fn slip(message: &str) -> Vec<u8> {
    crosspatch_tests::slip(&osc(message))
}

#[test]
fn liblo_clients_are_understood_in_both_framings() {
    let mut rig = start(LISTEN);
    let url = format!("osc.tcp://{}", rig.router.address("far"));
    output(Command::new("oscsend").args([&url, "/length", "i", "1"]));
    assert_eq!(rig.peer.receive(), "/length 1");

    let slip_send = rig.router.path("slip_send");
    compile_c("tests/peers/slip_send.c", &slip_send, &["-llo"]);
    output(Command::new(slip_send).args([&url, "/slip"]));
    assert_eq!(rig.peer.receive(), "/slip 49371");
}

#[test]
fn a_liblo_server_understands_both_framings() {
    for framing in ["slip", "length"] {
        let port = free_tcp_port();
        let url = format!("osc.tcp://:{port}");
        let mut dump = Process::start(Command::new("oscdump").args(["-L", &url]));
        let mut rig = start(&format!("connect = 'localhost:{port}'\nframing = '{framing}'"));
        rig.router.wait_for(&format!("connected to 127.0.0.1:{port}"));
        rig.send("/cue 49371");
        dump.wait_for("/cue i 49371");
    }
}

#[test]
fn the_wrong_framing_names_the_right_one() {
    for (set, bytes, right) in [("slip", length("/a"), "length"), ("length", slip("/a"), "slip")] {
        let mut rig = start(&format!("{LISTEN}\nframing = '{set}'"));
        let mut client = TcpStream::connect(rig.router.address("far")).unwrap();
        client.write_all(&bytes).unwrap();
        rig.router.wait_for(&format!("set framing = \"{right}\""));
    }
}

#[test]
fn many_clients_each_keep_their_framing() {
    let mut rig = start(LISTEN);
    let address = rig.router.address("far");
    let framings = [slip, length].into_iter().cycle();
    let mut clients: Vec<_> =
        framings.take(100).map(|frame| (TcpStream::connect(address).unwrap(), frame)).collect();
    for part in [0, 1] {
        for (n, (client, frame)) in clients.iter_mut().enumerate() {
            let bytes = frame(&format!("/client {n}"));
            client.write_all([&bytes[..7], &bytes[7..]][part]).unwrap();
        }
    }
    let arrived: HashSet<_> = clients.iter().map(|_| rig.peer.receive()).collect();
    assert_eq!(arrived, (0..100).map(|n| format!("/client {n}")).collect());
    clients.truncate(90);
    rig.send("/all");
    clients.iter().for_each(|(client, frame)| expect(client, &frame("/all")));
}

#[test]
fn a_client_waits_reconnects_and_greets_each_time() {
    // Bound but not listening: calls are refused, and nobody else can take the port.
    let server = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    server.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    let address = server.local_addr().unwrap().as_socket().unwrap();
    let mut rig =
        start(&format!("connect = '{address}'\nframing = 'length'\non_connect = ['/hello 1']"));
    rig.router.wait_for(&format!("waiting for {address}"));
    rig.send("/stale");
    rig.router.wait_for_all(&[" far: ", "dropped"]);
    server.listen(1).unwrap();
    let server = server.into();
    for _ in 0..3 {
        let mut stream = accept(&server);
        expect(&stream, &length("/hello 1"));
        assert_talks(&rig, &stream, length);
        stream.write_all(&length("/cut/short")[..9]).unwrap();
    }
}

#[test]
fn keepalive_repeats() {
    let keepalive = "keepalive = { send = ['/xremote'], every = '100ms' }";
    let mut rig = start(&format!("{LISTEN}\nframing = 'slip'\n{keepalive}"));
    expect(&TcpStream::connect(rig.router.address("far")).unwrap(), &slip("/xremote").repeat(3));
}

#[test]
fn a_stalled_client_delays_no_other() {
    let mut rig = start(&format!("{LISTEN}\nframing = 'length'"));
    let address = rig.router.address("far");
    let [_stalled, reader] = [(); 2].map(|()| {
        let client = TcpStream::connect(address).unwrap();
        rig.router.wait_for(&format!("{} connected", client.local_addr().unwrap()));
        client
    });
    for n in 0..400 {
        let message = format!("/big {n} \"{}\"", "x".repeat(30_000));
        rig.send(&message);
        expect(&reader, &length(&message));
    }
    rig.router.wait_for_all(&[" far: ", "dropped"]);
}

#[test]
fn a_server_outlasts_running_out_of_descriptors() {
    let mut rig = start(LISTEN);
    let (address, id) = (rig.router.address("far"), rig.router.id());
    let limit = std::fs::read_dir(format!("/proc/{id}/fd")).unwrap().count() + 8;
    output(Command::new("prlimit").args([format!("--pid={id}"), format!("--nofile={limit}")]));
    let mut clients: Vec<_> = (0..30).map(|_| TcpStream::connect(address).unwrap()).collect();
    rig.router.wait_for("Too many open files");
    assert_talks(&rig, &clients[0], length);
    let last = clients.pop().unwrap();
    drop(clients);
    assert_talks(&rig, &last, length);
}

#[test]
fn a_new_plugin_keeps_connections_and_half_read_frames() {
    let mut rig =
        Bridge::with_plugins(tempfile::tempdir().unwrap(), &format!("type = 'tcp'\n{LISTEN}"));
    let address = rig.router.address("far");
    let (mut client, split) = (TcpStream::connect(address).unwrap(), length("/split 1"));
    client.write_all(&[&length("/before")[..], &split[..9]].concat()).unwrap();
    assert_eq!(rig.peer.receive(), "/before");

    let library = std::fs::read(build_folder().join("libcrosspatch_tcp.so")).unwrap();
    rig.router.save("plugins/libcrosspatch_tcp.so", library);
    rig.router.wait_for("loaded libcrosspatch_tcp");
    client.write_all(&split[9..]).unwrap();
    assert_eq!(rig.peer.receive(), "/split 1");
    assert_talks(&rig, &client, length);
    assert_talks(&rig, &TcpStream::connect(address).unwrap(), slip);
}

fn server(keys: &str) -> (Bridge, TcpListener) {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    (start(&format!("connect = '{}'\n{keys}", server.local_addr().unwrap())), server)
}

#[test]
fn a_liblo_servers_replies_are_read_with_no_framing_set() {
    crosspatch_tests::in_namespace(|| {
        let folder = tempfile::tempdir().unwrap();
        let program = folder.path().join("liblo_echo");
        compile_c("tests/peers/liblo_echo.c", &program, &["-llo"]);
        let mut echo = Process::start(Command::new(&program).arg("9000"));
        echo.wait_for("listening");
        let mut rig = start("connect = 9000");
        rig.router.wait_for("connected to");
        // The last two have SLIP's special bytes in their arguments, and in their length.
        for message in ["/n 1".into(), "/n 49371".into(), format!("/s \"{}\"", "x".repeat(183))] {
            rig.send(&message);
            assert_eq!(rig.peer.receive(), message);
        }
        rig.router.wait_for("answers SLIP with length prefixes");
    });
}

#[test]
fn a_server_that_speaks_first_is_answered_in_its_framing_and_noise_is_no_prefix() {
    let (rig, listener) = server("");
    let (mut stream, long) = (accept(&listener), format!("/s -2.0 \"{}\"", "x".repeat(179)));
    assert_eq!(length(&long)[..4], [0, 0, 0, 0xc0]);
    stream.write_all(&length(&long)).unwrap();
    assert_eq!(rig.peer.receive(), long);
    assert_talks(&rig, &stream, length);
    let (rig, listener) = server("");
    let mut stream = accept(&listener);
    stream.write_all(&[0, 0, 0xff]).unwrap();
    assert_talks(&rig, &stream, slip);
}

#[test]
fn a_device_that_hangs_up_after_each_command_gets_every_one_after_its_greeting() {
    let (mut rig, listener) = server("format = 'text'\non_connect = '/login'\nmax_rate = 5");
    rig.router.wait_for("connected to");
    (0..4).for_each(|n| rig.send(&format!("/on {n}")));
    for n in 0..4 {
        let mut stream = accept(&listener);
        expect(&stream, format!("/login\n/on {n}\n").as_bytes());
        writeln!(stream, "/done {n}").unwrap();
        drop(stream);
        assert_eq!(rig.peer.receive(), format!("/done {n}"));
    }
    rig.router.wait_for("a connection of its own");
    assert!(!rig.router.output().contains("dropped"));
}

/// Takes a call, answers it with no line ending, and checks that it brought nothing but `text`.
#[track_caller]
fn serve_once(mut stream: TcpStream, text: &str) {
    expect(&stream, text.as_bytes());
    stream.write_all(b"OK").unwrap();
    // A router that is exiting may have gone already.
    let _ = stream.shutdown(std::net::Shutdown::Write);
    let mut rest = String::new();
    let _ = stream.read_to_string(&mut rest);
    assert_eq!(rest, "");
}

#[test]
fn a_device_that_reads_one_command_for_each_connection_gets_every_cue_whatever_its_greeting() {
    for (keys, greetings) in [
        ("", &[][..]),
        ("keepalive = { send = '/poll', every = '600s' }", &["/poll\n"]),
        ("on_connect = '/hi'", &["/hi\n", "/hi\n"]),
    ] {
        let (mut rig, listener) =
            server(&format!("format = 'text'\non_exit = ['/shut', '/off']\n{keys}"));
        rig.router.wait_for("connected to");
        for greeting in greetings {
            serve_once(accept(&listener), greeting);
            rig.router.wait_for("connected to");
        }
        for _ in greetings.len()..2 {
            rig.send("/alone");
            serve_once(accept(&listener), "/alone\n");
            rig.router.wait_for("connected to");
        }
        ["/a", "/b", "/c"].into_iter().for_each(|cue| rig.send(cue));
        ["/a\n", "/b\n", "/c\n"].into_iter().for_each(|cue| serve_once(accept(&listener), cue));
        std::thread::scope(|scope| {
            scope.spawn(|| ["/shut\n", "/off\n"].map(|it| serve_once(accept(&listener), it)));
            assert!(rig.router.stop().success());
        });
        assert_eq!(rig.router.output().matches("no line ending").count(), 1, "{keys}");
    }
}

#[test]
fn commands_that_shared_a_connection_are_reported_and_one_that_stays_open_gets_the_rest() {
    let (mut rig, listener) = server("format = 'text'");
    rig.router.wait_for("connected to");
    ["/a", "/b"].into_iter().for_each(|cue| rig.send(cue));
    serve_once(accept(&listener), "/a\n/b\n");
    rig.router.wait_for("hung up after 2 messages");
    ["/c", "/d", "/e"].into_iter().for_each(|cue| rig.send(cue));
    expect(&accept(&listener), b"/c\n/d\n/e\n");
}

#[test]
fn each_message_of_on_exit_follows_a_login() {
    let (mut rig, listener) =
        server("format = 'text'\non_connect = '/login'\non_exit = ['/shut', '/off']");
    for _ in 0..2 {
        rig.router.wait_for("connected to");
        rig.send("/cue");
        serve_once(accept(&listener), "/login\n/cue\n");
    }
    rig.router.wait_for("connected to");
    std::thread::scope(|scope| {
        scope.spawn(|| {
            ["/login\n/shut\n", "/login\n/off\n"].map(|it| serve_once(accept(&listener), it))
        });
        assert!(rig.router.stop().success());
    });
}

#[test]
fn text_with_no_line_ending_is_ended_by_a_pause_or_else_reported() {
    let (mut rig, listener) = server("format = 'text'");
    let mut stream = accept(&listener);
    stream.write_all(b"PASSWORD:").unwrap();
    rig.router.wait_for_all(&["\"PASSWORD:\"", "set framing = \"pause\""]);
    stream.write_all(b" 7\n").unwrap();
    assert_eq!(rig.peer.receive(), "/line \"PASSWORD:\" 7");

    let (mut rig, listener) =
        server("format = 'text'\nframing = 'pause'\non_exit = '/line \"BYE\"'");
    accept(&listener).write_all(b"OK 1").unwrap();
    assert_eq!(rig.peer.receive(), "/line \"OK\" 1");
    let mut stream = accept(&listener);
    stream.write_all(b"READY").unwrap();
    assert_eq!(rig.peer.receive(), "/line \"READY\"");
    assert!(rig.router.stop().success());
    expect(&stream, b"BYE");
}
