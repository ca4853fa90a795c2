#!/usr/bin/env python3
"""The policies across a link that really delays packets, beside the simulator's round trip.

    cargo build --release && sudo benches/latency.py [--round-trip MS]... [--jobs N] [--seed N]

The generator and the dispatcher run in one network namespace, and 8 workers in another. The link
between them is delayed by netem, or by vde's wirefilter where the kernel has no netem. It needs
Linux, root, iproute2 and two quiet cores, and takes about three minutes.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.path.abspath(os.environ.get("SIZEWISE_BIN", ROOT / "target/release/sizewise"))
NEAR, FAR = (f"sizewise-{side}-{os.getpid()}" for side in ("near", "far"))
# The namespaces have no other link, so these addresses lead nowhere else.
ADDRESSES = {NEAR: "10.77.0.1", FAR: "10.77.0.2"}
WORKERS = 8
# By the value of --send-ahead.
POLICIES = {"auto": ["jsq", "lwl", "sita-e", "central", "express"], "off": ["central", "express"]}
# How far the measured mean wait may be from the simulated one: a share of it, and milliseconds.
TOLERANCE = (0.10, 1.0)


@dataclass(frozen=True)
class Row:
    """One policy at one round trip."""

    policy: str
    round_trip: float
    simulated: float
    measured: float
    slowdown: float

    def agrees(self) -> bool:
        return abs(self.measured - self.simulated) <= TOLERANCE[0] * self.simulated + TOLERANCE[1]


def inside(namespace: str, command: str) -> list[str]:
    return ["ip", "netns", "exec", namespace, *command.split()]


def run(command: list[str]) -> None:
    subprocess.run(command, check=True)


def start(cleanup: ExitStack, command: list[str]) -> subprocess.Popen[str]:
    """Starts a server. vde's programs end when their standard input does."""
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    process = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=quiet, text=True)
    cleanup.enter_context(process)
    cleanup.callback(process.kill)
    return process


def join_by_netem(one_way: float) -> bool:
    """Joins the namespaces, unless that takes netem and the kernel has none."""
    run(inside(NEAR, f"ip link add wire type veth peer name wire netns {FAR}"))
    for side in ADDRESSES if one_way else ():
        delay = inside(side, f"tc qdisc add dev wire root netem delay {one_way}ms limit 100000")
        if subprocess.run(delay, capture_output=True).returncode:
            run(inside(NEAR, "ip link delete wire"))
            return False
    return True


def join_by_wirefilter(round_trip: float, cleanup: ExitStack) -> None:
    """wirefilter counts whole milliseconds, and adds nearly one to each delay. So it delays one
    direction only, which no client can tell from half of that in both.
    """
    if not shutil.which("vde_switch") or not shutil.which("wirefilter"):
        sys.exit("error: this kernel has no netem\n  install vde-switch and vde-wirefilter")
    hub = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "hub")
    for side in ADDRESSES:
        run(inside(side, "ip tuntap add wire mode tap"))
    start(cleanup, inside(NEAR, f"vde_switch --hub --tap wire --sock {hub}"))
    deadline = time.monotonic() + 10
    while not (hub / "ctl").exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    delay = max(round(round_trip) - 1, 1)
    start(cleanup, inside(FAR, f"wirefilter -v {hub}:tap://wire -d LR{delay}"))


@contextmanager
def farm(round_trip: float) -> Iterator[tuple[str, list[str]]]:
    """Workers at that distance. Gives the kind of link, and their addresses."""
    with ExitStack() as cleanup:
        for side in ADDRESSES:
            run(["ip", "netns", "add", side])
            cleanup.callback(run, ["ip", "netns", "delete", side])
        link = "netem" if round_trip else "plain veth"
        if not join_by_netem(round_trip / 2):
            link = "wirefilter"
            join_by_wirefilter(round_trip, cleanup)
        for side, address in ADDRESSES.items():
            run(inside(side, f"ip address add {address}/30 dev wire"))
            run(inside(side, "ip link set wire up"))
            run(inside(side, "ip link set lo up"))
        work = [*inside(FAR, ""), BINARY, "work", f"--listen={ADDRESSES[FAR]}:0"]
        workers = [start(cleanup, work).stdout for _ in range(WORKERS)]
        yield link, [json.loads(it.readline())["listen"] for it in workers if it]


def compare(workers: list[str], send_ahead: str, flags: list[str]) -> Iterator[Row]:
    """`compare` measures the round trip, and gives it to the simulator as `--round-trip` would."""
    command = [*inside(NEAR, ""), BINARY, "compare", "--json", "--replications=0", *flags]
    command += [f"--worker={','.join(workers)}", f"--send-ahead={send_ahead}", "--patience=10s"]
    command += [f"--policy={it}" for it in POLICIES[send_ahead]]
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    saved = json.loads(done.stdout)
    for warning in saved["warnings"]:
        print(f"warning: {warning}", file=sys.stderr)
    round_trip = sum(it["round_trip"] for it in saved["hosts"]) / len(workers)
    for result in saved["results"]:
        name = result["policy"] + (", not sending ahead" if send_ahead == "off" else "")
        simulated, measured = (result[part]["wait"]["mean"] for part in ("simulated", "measured"))
        yield Row(name, round_trip, simulated, measured, result["measured"]["slowdown"]["mean"])


def show(link: str, rows: list[Row]) -> None:
    print(f"\nRound trip {rows[0].round_trip:.2f} ms, over {link}. Least mean wait first, in ms.")
    print(f"{'policy':28}{'simulated':>10}{'measured':>10}{'off by':>8}{'slowdown':>10}")
    for row in sorted(rows, key=lambda it: it.measured):
        off, verdict = row.measured / row.simulated - 1, "pass" if row.agrees() else "MISS"
        figures = f"{row.simulated:10.1f}{row.measured:10.1f}{off:+8.0%}{row.slowdown:10.2f}"
        print(f"{row.policy:28}{figures}  {verdict}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--round-trip", type=float, action="append", metavar="MS")
    parser.add_argument("--jobs", type=int, default=3000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--asleep", action="store_true", help="let idle cores sleep")
    given = parser.parse_args()
    if os.geteuid() != 0:
        sys.exit("error: making network namespaces takes root")
    print(f"Target: measured within {TOLERANCE[0]:.0%} + {TOLERANCE[1]:g} ms of simulated.")
    flags, missed = [f"--jobs={given.jobs}", f"--seed={given.seed}"], False
    flags += [] if given.asleep else ["--keep-awake"]
    for round_trip in given.round_trip or (0, 2, 10):
        with farm(round_trip) as (link, workers):
            rows = [row for it in POLICIES for row in compare(workers, it, flags)]
        show(link, rows)
        missed |= not all(row.agrees() for row in rows)
    sys.exit(missed)


if __name__ == "__main__":
    main()
