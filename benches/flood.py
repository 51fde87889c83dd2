#!/usr/bin/env python3
"""Measures `sansip answer --allow` under a flood from refused addresses, beside an allowed caller.

    .ci/isolated benches/flood.py target/release/sansip

It uses a fixed port of loopback, and fails unless every call of the allowed caller succeeds.
"""

import argparse
import json
import re
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

SERVER = ("127.0.0.1", 5060)
IP_PKTINFO = 8
METHODS = ("REGISTER", "INVITE", "OPTIONS")


def resident_kb(pid: int) -> int:
    status = Path(f"/proc/{pid}/status").read_text()
    return int(re.findall(r"VmRSS:\s*(\d+)", status)[0])


def send_request(sender: socket.socket, number: int) -> None:
    """Each request has an address of its own in 127.128.0.0/9."""
    source = socket.inet_ntoa(struct.pack("!I", 0x7F80_0001 + number % 0x7F_0000))
    method = METHODS[number % len(METHODS)]
    request = (
        f"{method} sip:bob@127.0.0.1 SIP/2.0\r\n"
        f"Via: SIP/2.0/UDP {source};rport;branch=z9hG4bK{number}\r\n"
        f"From: <sip:x@{source}>;tag=a\r\nTo: <sip:bob@127.0.0.1>\r\n"
        f"Call-ID: {number}\r\nCSeq: 1 {method}\r\nContent-Length: 0\r\n\r\n"
    )
    origin = struct.pack("I4s4s", 0, socket.inet_aton(source), bytes(4))
    sender.sendmsg([request.encode()], [(socket.IPPROTO_IP, IP_PKTINFO, origin)], 0, SERVER)


def flood(rate: int, seconds: int, server: int) -> None:
    """Prints the server's memory every 10 s."""
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        start = time.monotonic()
        for number in range(rate * seconds):
            if number % 50 == 0:
                time.sleep(max(0.0, start + number / rate - time.monotonic()))
            if number % (10 * rate) == 0:
                print(f"{number // rate:3} s: {resident_kb(server)} kB resident")
            send_request(sender, number)
        reached = rate * seconds / (time.monotonic() - start)
        print(f"{seconds:3} s: {resident_kb(server)} kB resident; {reached:.0f} requests a second")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sansip")
    parser.add_argument("--rate", type=int, default=20_000)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--calls", type=int, default=1000)
    options = parser.parse_args()

    answer = [options.sansip, "answer", "--allow", SERVER[0], "--json", "--quiet"]
    with subprocess.Popen(answer, stdout=subprocess.PIPE, text=True) as server:
        try:
            assert server.stdout is not None
            server.stdout.readline()
            rate = options.calls / (options.seconds * 0.9)
            load = ["--calls", str(options.calls), "--rate", str(rate), "--quiet"]
            with subprocess.Popen([options.sansip, "call", f"bob@{SERVER[0]}", *load]) as caller:
                flood(options.rate, options.seconds, server.pid)
        finally:
            server.terminate()
        events = [json.loads(line) for line in server.stdout]
    print("refused:", next(event["refused"] for event in events if event["event"] == "stats"))
    return caller.returncode


if __name__ == "__main__":
    sys.exit(main())
