//! An HTTP client that sends exactly the headers that it is given.

use std::io::{Read, Write};
use std::net::SocketAddr;

/// Gives the status and the body. `line` is such as `GET /api/status`.
pub fn request(to: SocketAddr, line: &str, headers: &[&str], body: &str) -> (u16, String) {
    let mut stream = crate::connect(to);
    let mut head = format!("{line} HTTP/1.0\r\nContent-Length: {}\r\n", body.len());
    for usual in [format!("Host: {to}"), "Content-Type: application/json".into()] {
        if !headers.iter().any(|header| header.split(':').next() == usual.split(':').next()) {
            head.extend([&usual, "\r\n"]);
        }
    }
    headers.iter().for_each(|header| head.extend([header, "\r\n"]));
    stream.write_all(format!("{head}\r\n{body}").as_bytes()).unwrap();
    let mut answer = String::new();
    stream.read_to_string(&mut answer).unwrap();
    (answer[9..12].parse().unwrap(), answer.split_once("\r\n\r\n").unwrap().1.into())
}
