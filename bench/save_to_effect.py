#!/usr/bin/env python3
"""Measures how long a saved route file or script takes to reach the wire, over loopback UDP.

usage: save_to_effect.py BINARY
"""

import re
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SAVES = 50
PATIENCE = 5.0


def routes(port: int, version: int) -> str:
    return f"""
endpoint.desk = {{ type = "udp", listen = "127.0.0.1:0" }}
endpoint.out = {{ type = "udp", send = "127.0.0.1:{port}" }}
route = [{{ from = "desk", to = "out:/route{version}/", script = "edit.rhai" }}]
"""


def script(version: int) -> str:
    return f'fn on_message(msg) {{ message(msg.address + "script{version}/", []) }}\n'


def time_save(peer: socket.socket, file: Path, text: str, mark: str, desk: int) -> float:
    """Milliseconds from the start of an in-place save to the first message that shows it."""
    start = time.perf_counter()
    file.write_text(text)
    while time.perf_counter() - start < PATIENCE:
        peer.sendto(b"/x\0\0,\0\0\0", ("127.0.0.1", desk))
        if mark.encode() in peer.recv(256):
            return (time.perf_counter() - start) * 1000
        time.sleep(0.0005)
    sys.exit(f"saving {file.name} had no effect")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, socket.socket(type=socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(PATIENCE)
        port = peer.getsockname()[1]
        show, edit = Path(folder, "show.toml"), Path(folder, "edit.rhai")
        show.write_text(routes(port, 0))
        edit.write_text(script(0))
        router = subprocess.Popen([sys.argv[1], "run", show], stderr=subprocess.PIPE, text=True)
        try:
            found = (re.search(r"desk: listening on [\d.]+:(\d+)", line) for line in router.stderr or [])
            desk = int(next(match for match in found if match)[1])
            for name, file in [("route", show), ("script", edit)]:
                times = []
                for n in range(1, SAVES + 1):
                    text = routes(port, n) if file == show else script(n)
                    times.append(time_save(peer, file, text, f"{name}{n}/", desk))
                print(f"save    {name:19}p50_ms {statistics.median(times):.1f}  max_ms {max(times):.1f}")
        finally:
            router.kill()
            router.wait()


if __name__ == "__main__":
    main()
