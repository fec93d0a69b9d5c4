//! An `http` endpoint that calls, against Python's own server.

use std::io::Write;
use std::net::{SocketAddr, TcpListener};
use std::process::Command;

use crosspatch_tests::{
    Bridge, Process, accept, bundle, connect, crosspatch, eventually, on_route_file, osc, peer,
};
use serde_json::Value;
use socket2::{Domain, Socket, Type};

struct Server {
    process: Process,
    port: String,
}

impl Server {
    fn start(arguments: &[&str]) -> Self {
        let mut process = Process::start(peer("web_server.py").args(arguments));
        let port = process.wait_for("port ")[5..].into();
        Self { process, port }
    }

    /// `rest` follows the port in `url`.
    fn bridge(&self, rest: &str, keys: &str) -> Bridge {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("secret"), "sword fish\r\n").unwrap();
        let keys = format!("type = 'http'\nurl = 'http://127.0.0.1:{}{rest}'\n{keys}", self.port);
        Bridge::with_plugins(folder, &keys)
    }

    /// The next request's method, path and body, and its headers.
    fn next(&mut self) -> (String, Value) {
        let seen: Value = serde_json::from_str(&self.process.wait_for("{\"request\"")).unwrap();
        (seen["request"].as_str().unwrap().into(), seen["headers"].clone())
    }

    #[track_caller]
    fn expect(&mut self, request: &str) -> Value {
        let (seen, headers) = self.next();
        assert_eq!(seen, request);
        headers
    }

    /// Answers the request for `/hold`.
    fn release(&mut self) {
        writeln!(self.process.stdin()).unwrap();
    }
}

fn wait_for_queue(bridge: &Bridge, received: usize) {
    eventually("all has arrived", || bridge.router.endpoint("near")["received"] == received);
}

#[test]
fn a_message_becomes_a_request_in_which_text_stays_text() {
    let mut server = Server::start(&[]);
    let mut bridge = server.bridge(
        "/api/",
        r#"headers = { X-MiXed = "@address" }
        [endpoint.far.requests]
        "/camera" = "/ptz?cmd=%23R${@1:02}&zoom=${@2:03X}&to=a@b"
        "/song" = "/song/@1/go?name=@1"
        "/json" = { method = "put", json = '{"a": @1, "b": "\"@1", "c": @*}' }
        "/form" = { form = "u=@1&d=@*" }
        "/xml" = { body = "<a>@1</a>" }
        "/whole" = { body = "@1", headers = { content-type = "application/json" } }
        "/list" = { method = "POST" }
        "/header" = { headers = { X-MiXed = "<@1>" } }"#,
    );
    for (message, request) in [
        ("/cue/1 0.5 true \"a&b\"", "GET /api/cue/1?0.5&true&a%26b"),
        ("\"/a b?c#d%2e\"", "GET /api/a%20b%3Fc%23d%252e"),
        ("/camera 4 1365.2", "GET /api/ptz?cmd=%23R04&zoom=555&to=a@b"),
        ("/song \"../é?#\\r\"", "GET /api/song/..%2F%C3%A9%3F%23%0D/go?name=..%2F%C3%A9%3F%23%0D"),
        (
            r#"/json "\"\n" [ 2.0 ]"#,
            r#"PUT /api/json {"a": "\"\n", "b": "\"\"\n", "c": ["\"\n",[2]]}"#,
        ),
        ("/form a&b=c 2", "POST /api/form u=a%26b%3Dc&d=a%26b%3Dc,2"),
        ("/xml </a>", "POST /api/xml <a>&#60;/a&#62;</a>"),
        (r#"/whole "{\"a\": 1}""#, r#"POST /api/whole {"a": 1}"#),
        ("/list 1 a nil", r#"POST /api/list [1,"a",null]"#),
    ] {
        bridge.send(message);
        server.expect(request);
        assert!(bridge.peer.receive().ends_with(" 200 \"ok\""));
    }
    for (message, why) in [
        ("/song ..", "another path"),
        ("/a/../../b", "another path"),
        ("/song \"\"", "empty text"),
        ("/header \"a\\r\\nX-Evil: 1\"", "line break"),
        ("/camera 1", "no argument for `@2`"),
        ("/json f:NaN", "no number"),
    ] {
        bridge.send(message);
        bridge.router.wait_for_all(&["dropped", why]);
        assert!(bridge.peer.receive().contains(" 0 \"it cannot be a request"));
    }
    bridge.send("/header \"a: b\"");
    assert_eq!(server.expect("GET /api/header")["X-MiXed"], "<a: b>");
    let messages = ["/form 1", "/b"].map(osc);
    bridge.peer.send_bytes(bridge.near, &bundle(None, &messages));
    let headers = server.expect("POST /api/form u=1&d=1");
    assert_eq!(headers["Content-Type"], "application/x-www-form-urlencoded");
    assert_eq!(server.expect("GET /api/b")["X-MiXed"], "/b");
}

#[test]
fn a_failure_is_counted_and_replied_and_nothing_is_sent_twice() {
    let mut server = Server::start(&[]);
    let mut bridge = server.bridge("", "");
    for (path, reply, line) in [
        ("/status/503", "503 \"no\"", "answers 503"),
        ("/status/307", "307 \"no\"", "redirects are not followed"),
        ("/hangup", "0 \"no reply", "is not sent again"),
        ("/large", "200 \"\"", "1 MiB"),
    ] {
        bridge.send(path);
        server.expect(&format!("GET {path}"));
        assert!(bridge.peer.receive().starts_with(&format!("/reply{path} {reply}")));
        bridge.router.wait_for_all(&[path, line]);
    }
    assert_eq!(bridge.router.endpoint("far")["drops"][0]["count"], 3);
    bridge.edit("type = 'http'", "type = 'http'\nfields = ['state.xy.1', 'name']");
    bridge.send("/chunks");
    server.expect("GET /chunks");
    assert_eq!(bridge.peer.receive(), "/reply/chunks 200 2 \"Hall\"");

    bridge.edit("fields", "timeout = '500ms'\nfields");
    bridge.send("/hold");
    bridge.send("/next");
    bridge.router.wait_for("`timeout` has passed");
    server.expect("GET /hold");
    server.expect("GET /next");
    bridge.edit("fields", "allow = ['127.0.0.2']\nfields");
    bridge.send("/forbidden");
    bridge.router.wait_for_all(&["/forbidden", "is not in `allow`"]);
    assert_eq!(bridge.router.endpoint("far")["state"], "waiting");
    bridge.edit("127.0.0.2", "127.0.0.1");
    bridge.send("/back");
    server.expect("GET /back");
    assert_eq!(bridge.router.endpoint("far")["state"], "up");
}

#[test]
fn behind_a_slow_request_cues_keep_their_order_a_fader_its_last_value_and_panic_clears() {
    let mut server = Server::start(&[]);
    let routes = "[[route]]\nfrom = 'near:/slide'\nto = 'far:/fader'\nkind = 'level'
        [[route]]\nfrom = 'near:/other'\nto = 'near'";
    let mut bridge = server.bridge("", &format!("timeout = '1min'\n{routes}"));
    bridge.edit("from = 'near'", "from = 'near:/{hold,cue,after}'");
    bridge.send("/hold");
    server.expect("GET /hold");
    bridge.send("/cue 1");
    let mut last = 0;
    while !bridge.router.output().contains("merged") {
        last += 20;
        bridge.send(&format!("/slide {last}"));
        bridge.send("/other");
        assert_eq!(bridge.peer.receive(), "/other");
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    ["/cue 2", "/cue 2", "/other"].into_iter().for_each(|it| bridge.send(it));
    assert_eq!(bridge.peer.receive(), "/other");
    server.release();
    for request in ["/cue?1", &format!("/fader?{last}"), "/cue?2", "/cue?2"] {
        server.expect(&format!("GET {request}"));
    }

    bridge.send("/hold");
    server.expect("GET /hold");
    ["/cue 3", "/cue 4", "/other"].into_iter().for_each(|it| bridge.send(it));
    while bridge.peer.receive() != "/other" {}
    bridge.router.command(&["panic"]).finish();
    bridge.router.wait_for("a panic cleared its queue");
    server.release();
    bridge.send("/after");
    server.expect("GET /after");
}

#[test]
fn a_request_on_its_way_outlives_swaps_and_an_edit_and_the_last_leaves_on_exit() {
    let mut server = Server::start(&[]);
    let mut bridge = server.bridge("", "timeout = '1min'\non_exit = '/bye'");
    bridge.send("/hold");
    server.expect("GET /hold");
    bridge.send("/cue 1");
    bridge.router.swap_plugin("http", 1);
    bridge.edit("'1min'", "'2min'\ngap = '50ms'");
    bridge.send("/cue 2");
    bridge.router.swap_plugin("http", 2);
    wait_for_queue(&bridge, 3);
    assert!(!server.process.output().contains("/cue"));
    let released = std::time::Instant::now();
    server.release();
    assert_eq!(bridge.peer.receive(), "/reply/hold 200 \"ok\"");
    server.expect("GET /cue?1");
    server.expect("GET /cue?2");
    assert!(released.elapsed().as_millis() >= 100, "each waits for the gap");
    assert!(bridge.router.stop().success() && !bridge.router.output().contains("dropped"));
    server.expect("GET /bye");
}

#[test]
fn what_waited_for_an_absent_server_does_not_fire_when_it_is_back() {
    // A listener whose queue is full answers no call.
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    socket.bind(&SocketAddr::from(([127, 0, 0, 1], 0)).into()).unwrap();
    socket.listen(0).unwrap();
    let address = TcpListener::from(socket.try_clone().unwrap()).local_addr().unwrap();
    let _filler = connect(address);
    let mut bridge = Bridge::start(&format!("type = 'http'\nurl = '{address}'\ntimeout = '1min'"));
    ["/a", "/b", "/c"].into_iter().for_each(|it| bridge.send(it));
    wait_for_queue(&bridge, 3);
    bridge.edit("'1min'", "'200ms'");
    bridge.router.wait_for_all(&["/a: cannot reach", "does not answer"]);
    bridge.router.wait_for("would fire late");
    assert_eq!(bridge.router.endpoint("far")["drops"][0]["count"], 3);

    // Panic also calls off a request that is still connecting.
    bridge.edit("'200ms'", "'1min'");
    bridge.send("/d");
    eventually("it is in hand", || bridge.router.endpoint("far")["sent"] == 4);
    bridge.router.command(&["panic"]).finish();
    bridge.router.wait_for("a panic cleared its queue");
}

#[test]
fn it_logs_in_as_the_server_asks_and_logs_no_secret() {
    let mut server = Server::start(&[]);
    let mut bridge = server.bridge("", "username = 'stage'\npassword_file = 'secret'");
    let mut schemes = |bridge: &Bridge, path: &str, status: &str, count| -> Vec<String> {
        bridge.send(path);
        assert!(bridge.peer.receive().contains(status), "{path}");
        let scheme = |headers: Value| {
            headers["Authorization"].as_str().unwrap_or("-").split(' ').next().unwrap().to_owned()
        };
        (0..count).map(|_| scheme(server.expect(&format!("GET {path}")))).collect()
    };
    assert_eq!(schemes(&bridge, "/digest/MD5", " 200 ", 2), ["-", "Digest"]);
    assert_eq!(schemes(&bridge, "/digest/MD5", " 200 ", 1), ["Digest"]);
    assert_eq!(schemes(&bridge, "/digest/SHA-256", " 200 ", 2), ["Digest", "Digest"]);
    assert_eq!(schemes(&bridge, "/basic", " 200 ", 2), ["Digest", "Basic"]);
    bridge.edit("username", "auth = 'digest'\nusername");
    assert_eq!(schemes(&bridge, "/basic", " 401 ", 1), ["-"]);
    bridge.edit("'digest'\nusername = 'stage'", "'basic'\nusername = 'other'");
    assert_eq!(schemes(&bridge, "/basic", " 401 ", 1), ["Basic"]);
    bridge.edit("auth = 'basic'\nusername = 'other'\npassword_file", "token_file");
    assert_eq!(schemes(&bridge, "/any", " 200 ", 1), ["Bearer"]);
    bridge.edit("token_file", "requests.'/key' = '/status/500?key=@token'\ntoken_file");
    bridge.send("/key");
    assert!(server.expect("GET /status/500?key=sword%20fish")["Authorization"].is_null());
    bridge.router.wait_for("answers 500");
    assert!(!format!("{}{}", bridge.router.status(), bridge.router.output()).contains("fish"));
}

#[test]
fn https_checks_the_certificate_and_no_proxy_is_used() {
    let folder = tempfile::tempdir().unwrap();
    let make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=own \
        -addext subjectAltName=DNS:localhost -keyout key -out pem";
    Process::start(Command::new("openssl").args(make.split(' ')).current_dir(&folder)).finish();
    let [pem, key] = ["pem", "key"].map(|it| folder.path().join(it).display().to_string());
    let mut server = Server::start(&[&pem, &key]);
    let proxy = TcpListener::bind("127.0.0.1:0").unwrap();
    let send = |host: &str, keys: &str, address: &str| {
        let (mut command, url) = (crosspatch(), format!("https://{host}:{}?{keys}", server.port));
        for name in ["https_proxy", "HTTPS_PROXY", "ALL_PROXY"] {
            command.env(name, format!("http://{}", proxy.local_addr().unwrap()));
        }
        Process::start(
            command.env_remove("no_proxy").env_remove("NO_PROXY").args(["send", &url, address]),
        )
    };
    let trust = format!("ca_file={pem}&timeout=1min");
    assert!(send("localhost", "", "/untrusted").failure().contains("TLS failed"));
    assert!(send("127.0.0.1", &trust, "/misnamed").failure().contains("TLS failed"));
    assert_eq!(send("localhost", &trust, "/go").finish(), "/reply/go 200 \"ok\"\n");
    server.expect("GET /go");
    proxy.set_nonblocking(true).unwrap();
    assert!(proxy.accept().is_err(), "the proxy was called");
}

#[test]
fn a_mistake_in_the_keys_is_named() {
    let mistakes = [
        ("", "add `listen`"),
        ("listen = 1, url = 'a'", "not both"),
        ("listen = 1, json = '1'", "only with `url`"),
        ("url = 'ftp://a'", "begins with http://"),
        ("url = 'http://me:pw@a'", "use `username`"),
        ("url = 'a/b?c=#R'", "write %23"),
        ("url = 'a/@0'", "from @1"),
        ("url = 'a/@token'", "needs `token_env`"),
        ("url = 'a', json = '{a: @1}'", "is not JSON"),
        ("url = 'a', json = '1', form = 'a'", "gives the body already"),
        ("url = 'a', method = 'GET /'", "expected one of GET"),
        ("url = 'a', headers = { 'a b' = 'c' }", "header's name"),
        ("url = 'a', headers = { a = \"b\\nc\" }", "line break"),
        ("url = 'a', headers = { Content-Length = 1 }", "sets Content-Length itself"),
        ("url = 'a', gap = 'soon'", "expected a time"),
        ("url = 'a', password_env = 'A'", "needs a `username`"),
        ("url = 'a', requests.'/a'.verb = 'b'", "has `verb`"),
        ("url = 'a?b', requests.'/a' = 'b'", "is whole already"),
    ];
    for (keys, why) in mistakes {
        let file = format!("endpoint.a = {{ type = 'http', {keys} }}");
        let output = on_route_file(&["check"], file).failure();
        assert!(output.contains(why), "{keys}\n{output}");
    }
}

#[test]
fn a_reply_that_no_route_takes_is_no_drop() {
    let server = TcpListener::bind("127.0.0.1:0").unwrap();
    let router = crosspatch_tests::Router::start(&format!(
        "endpoint.lamp = {{ type = 'http', url = 'http://{}', on_connect = '/on' }}",
        server.local_addr().unwrap()
    ));
    let mut stream = accept(&server);
    assert!(std::io::Read::read(&mut stream, &mut [0; 1024]).unwrap() > 0);
    stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n").unwrap();
    eventually("the reply arrives", || router.endpoint("lamp")["received"] == 1);
    assert_eq!(router.endpoint("lamp")["drops"], serde_json::json!([]));
}
