"""Uses python-oscquery as a client, or python-zeroconf as a device.

usage: oscquery.py explore | advertise NAME IP PORT
"""

import json
import socket
import sys
import time
from collections.abc import Callable
from typing import Any

import requests
import websocket
from pythonosc.osc_message import OscMessage
from pythonosc.osc_message_builder import build_msg
from pythonosc.udp_client import SimpleUDPClient
from pythonoscquery.osc_query_browser import OSCQueryBrowser
from pythonoscquery.osc_query_client import OSCQueryClient
from zeroconf import ServiceInfo, Zeroconf


def until(find: Callable[[], Any]) -> Any:
    while not (found := find()):
        time.sleep(0.02)
    return found


def explore() -> None:
    browser = OSCQueryBrowser()
    service = until(browser.get_discovered_oscquery)[0]
    client = OSCQueryClient(service)
    host = client.get_host_info()
    assert host.name == "Crosspatch desk" and host.extensions["LISTEN"]
    assert until(browser.get_discovered_osc)[0].port == host.osc_port
    print("found", host.osc_port, host.osc_transport)

    assert {node.full_path for node in client.query_node("/").contents} == {"/fader", "/meter"}
    assert client.query_node("/missing") is None
    assert client.query_node("/fader/2").description == "A fader"
    assert client.last_json["TYPE"] == "f" and client.last_json["RANGE"] == [{"MIN": 0.0, "MAX": 1.0}]

    root = f"{socket.inet_ntoa(service.addresses[0])}:{service.port}"
    stream = websocket.create_connection(f"ws://{root}")
    stream.send(json.dumps({"COMMAND": "LISTEN", "DATA": "/fader/1"}))
    stream.send_binary(build_msg("/fader/1", 0.25).dgram)
    assert OscMessage(stream.recv()).params == [0.25]
    sender = SimpleUDPClient(host.osc_ip, host.osc_port)
    sender.send_message("/fader/2", 1.0)
    sender.send_message("/fader/1", 0.5)
    assert OscMessage(stream.recv()).params == [0.5]
    assert client.query_node("/fader/1").value == [0.5]
    assert requests.get(f"http://{root}/fader/1?VALUE").json() == {"VALUE": [0.5]}
    assert requests.get(f"http://{root}/fader/1?NONSENSE").status_code == 400
    assert requests.get(f"http://{root}/", headers={"Origin": "http://show.example"}).status_code == 403
    stream.send(json.dumps({"COMMAND": "IGNORE", "DATA": "/fader/1"}))
    stream.send_binary(build_msg("/fader/1", 0.75).dgram)
    print("explored")
    assert json.loads(stream.recv()) == {"COMMAND": "PATH_CHANGED", "DATA": "/"}
    print("changed")
    until(lambda: not browser.get_discovered_oscquery())
    print("withdrawn")


def advertise(name: str, ip: str, port: str) -> None:
    zeroconf = Zeroconf(interfaces=[ip])
    kind, server = "_osc._udp.local.", f"device{port}.local."
    zeroconf.register_service(ServiceInfo(kind, f"{name}.{kind}", int(port), server=server, parsed_addresses=[ip]))
    sys.stdin.readline()
    zeroconf.close()


if sys.argv[1] == "explore":
    explore()
else:
    advertise(*sys.argv[2:])
