#!/usr/bin/env python3
"""Measures `sansip b2bua --store`: the window of loss, and the memory and CPU of a bridged call.

    .ci/isolated benches/store.py target/release/sansip

It needs SIPp and Redis, and uses fixed ports of loopback.
"""

import argparse
import os
import re
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

HOST = "127.0.0.1"
B2BUA, CALLEE, CALLER, REDIS = 5060, 5070, 5080, 6379
SDP = f"v=0\r\no=- 1 1 IN IP4 {HOST}\r\ns=-\r\nc=IN IP4 {HOST}\r\nt=0 0\r\nm=audio 9 RTP/AVP 0\r\n"
# A finished transaction stays for 32 s.
LINGER = 35


@contextmanager
def running(command: str, folder: str) -> Iterator[int]:
    """Gives the process's id."""
    process = subprocess.Popen(command.split(), cwd=folder, stdout=subprocess.DEVNULL)
    try:
        time.sleep(1)
        yield process.pid
    finally:
        process.kill()
        process.wait()


def sipp(port: int, options: str) -> str:
    # Without the last option, a retransmission that crosses its response fails a call.
    usual = "-nostdin -buff_size 4194304 -default_behaviors all,-abortunexp"
    return f"sipp {options} -i {HOST} -p {port} -mp {port + 2} {usual}"


class Redis:
    """Commands whose reply is a number or one string."""

    def __init__(self) -> None:
        self.stream = socket.create_connection((HOST, REDIS), timeout=30).makefile("rwb")

    def ask(self, command: str) -> bytes:
        self.stream.write(f"{command}\r\n".encode())
        self.stream.flush()
        line = self.stream.readline().strip()
        if line == b"$-1":
            return b""
        return self.stream.read(int(line[1:]) + 2)[:-2] if line.startswith(b"$") else line[1:]

    def info(self, name: str) -> float:
        return float(self.ask("INFO").split(f"\n{name}:".encode())[1].split()[0])


def wait(what: str, is_done: Callable[[], bool], pause: float = 0) -> None:
    deadline = time.monotonic() + 120
    while not is_done():
        if time.monotonic() > deadline:
            raise TimeoutError(what)
        time.sleep(pause)


def resident(pid: int) -> int:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def cpu(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().split()[13:15]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def window(redis: Redis) -> float:
    """Places a call, and gives the time from its 200 until Redis shows a snapshot with that 200."""
    with socket.socket(type=socket.SOCK_DGRAM) as phone:
        phone.settimeout(30)
        phone.connect((HOST, B2BUA))
        us, name = f"{HOST}:{phone.getsockname()[1]}", os.urandom(8).hex()

        def send(method: str, tag: str, body: str = "") -> None:
            phone.send(
                f"{method} sip:probe@{HOST} SIP/2.0\r\n"
                f"Via: SIP/2.0/UDP {us};branch=z9hG4bK{method}{name}\r\n"
                f"From: <sip:a@{us}>;tag=a\r\nTo: <sip:probe@{HOST}>{tag}\r\nCall-ID: {name}\r\n"
                f"CSeq: 1 {method}\r\nContact: <sip:a@{us}>\r\nContent-Type: application/sdp\r\n"
                f"Content-Length: {len(body)}\r\n\r\n{body}".encode()
            )

        send("INVITE", "", SDP)
        while not (response := phone.recv(8192)).startswith(b"SIP/2.0 200"):
            pass
        answered = time.monotonic()
        tag = re.findall(r"\nTo:.*;tag=(\w+)", response.decode())[0]
        # The low bits of a tag number the call's forks.
        key = f"sansip:call:{int(tag, 16) >> 8 << 8:016x}"
        wait("the save", lambda: response in redis.ask(f"HGET {key} snapshot"))
        saved = time.monotonic()
        send("ACK", f";tag={tag}")
        return saved - answered


def measure(program: Path, calls: int, rate: int, folder: str) -> None:
    with ExitStack() as stack:

        def start(command: str) -> int:
            return stack.enter_context(running(command, folder))

        redis_pid = start(f"redis-server --bind {HOST} --port {REDIS}")
        redis = Redis()
        redis.ask('CONFIG SET save ""')
        start(sipp(CALLEE, "-sn uas"))
        node = start(f"{program} b2bua --next-hop {HOST}:{CALLEE} --store redis://{HOST} --quiet")
        listed = f"sansip:node:{HOST}:{B2BUA}"

        def hold(port: int) -> list[float]:
            """Adds calls that stay up, and probes while they come."""
            before, windows = int(redis.ask(f"SCARD {listed}")), list[float]()
            options = f"-sn uac {HOST}:{B2BUA} -m {calls} -l {calls} -r {rate} -d 3600000"
            start(sipp(port, options))

            def probe() -> bool:
                windows.append(window(redis))
                return int(redis.ask(f"SCARD {listed}")) >= before + calls

            wait("the calls", probe, pause=0.02)
            time.sleep(LINGER)
            return windows

        def usage() -> list[float]:
            held = int(redis.ask(f"SCARD {listed}"))
            return [held, resident(node), redis.info("used_memory"), cpu(node), cpu(redis_pid)]

        # The first lot leaves the memory that set-ups need for a while, and the second reuses it.
        windows = hold(CALLER)
        first = usage()
        windows = sorted(windows + hold(CALLER + 10))
        held, process, stored, node_cpu, redis_cpu = (b - a for a, b in zip(first, usage()))

        ids = [redis.ask(f"SRANDMEMBER {listed}").decode() for _ in range(101)]
        sizes = sorted(int(redis.ask(f"HSTRLEN sansip:call:{id} snapshot")) for id in ids)
        print(f"snapshot, median: {sizes[50]} bytes")
        print(f"a held call: {process / held:.0f} bytes in the node, {stored / held:.0f} in Redis")
        print(
            f"a set-up: {node_cpu / held * 1e6:.0f} µs, and {redis_cpu / held * 1e6:.0f} in Redis"
        )
        for name, share in [("median", 0.5), ("99th percentile", 0.99), ("longest", 1)]:
            time_taken = windows[round(share * (len(windows) - 1))]
            print(f"window, {name} of {len(windows)}: {time_taken * 1000:.2f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path)
    parser.add_argument("--calls", type=int, default=20_000, help="in each of two lots")
    parser.add_argument("--rate", type=int, default=1000, help="calls a second")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        measure(arguments.program.resolve(), arguments.calls, arguments.rate, folder)


if __name__ == "__main__":
    main()
