#!/usr/bin/env python3
"""Times the reading of 10 million rows, and `advise` on the KTH trace.

cargo build --release && benches/traces.py

The tables, about 500 MB, are made once under target/bench-traces. `--prepare` stops there.
"""

import argparse
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).resolve().parents[1]
KTH = ROOT.parent / "shared" / "traces" / "KTH-SP2-1996-2.1-cln.swf"
ROWS = 10_000_000
DAY = 86_400_000


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    output: Any


def date(millis: float) -> str:
    day, rest = divmod(int(millis), DAY)
    minutes, rest = divmod(rest, 60_000)
    return f"2024-01-{day + 1:02} {minutes // 60:02}:{minutes % 60:02}:{rest / 1000:06.3f}"


# Each table, and how it writes the arrival on a row, given a random share.
TABLES: dict[str, Callable[[int, float], str]] = {
    "numbers-sorted": lambda row, share: f"{(row + share) * 100:.3f}",
    "dates-shuffled": lambda _, share: date(share * 30 * DAY),
}


def table(name: str) -> Path:
    path = ROOT / "target" / "bench-traces" / f"{name}.csv"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draw, arrival, partial = random.Random(1), TABLES[name], path.with_suffix(".part")
        with partial.open("w") as file:
            file.write("arrival,size\n")
            for row in range(ROWS):
                file.write(f"{arrival(row, draw.random())},{2 * draw.paretovariate(1.1):.3f}\n")
        partial.rename(path)
    return path


def measure(*command: str | Path) -> Usage:
    with tempfile.TemporaryFile() as output:
        start = time.perf_counter()
        child = subprocess.Popen([*command, "--json"], stdout=output, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        if status != 0:
            sys.exit(f"failed: {' '.join(map(str, command))}")
        output.seek(0)
        peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        return Usage(seconds, peak / 1e6, json.load(output))


def report(what: str, runs: list[Usage], seconds: float, megabytes: float | None = None) -> bool:
    took = statistics.median(run.seconds for run in runs)
    peak = max(run.megabytes for run in runs)
    passed = took < seconds and (megabytes is None or peak < megabytes)
    target = f"{seconds} s" + (f" and {megabytes} MB" if megabytes else "")
    verdict = "pass" if passed else "MISS"
    print(f"{what:<34}{took:6.2f} s{peak:6.0f} MB   target {target}: {verdict}", flush=True)
    return passed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prepare", action="store_true", help="make the tables, and time nothing")
    parser.add_argument("--kth", type=Path, default=KTH, help="the KTH-SP2 trace")
    options = parser.parse_args()
    paths = [table(name) for name in TABLES]
    if options.prepare:
        return
    binary = os.environ.get("SIZEWISE_BIN", ROOT / "target" / "release" / "sizewise")
    passed = []
    for path in paths:
        runs = [measure(binary, "trace", path) for _ in range(3)]
        if any(run.output["jobs"] != ROWS for run in runs):
            sys.exit(f"{path} was not read whole")
        passed.append(report(f"trace, {path.stem}", runs, 10, 500))
    if not options.kth.exists():
        print("skipped advise: give the KTH-SP2 trace with --kth")
    else:
        for flags in ["", "--load 0.7"]:
            command = [binary, "advise", "--trace", options.kth, *flags.split()]
            runs = [measure(*command) for _ in range(3)]
            passed.append(report(f"advise, KTH {flags}", runs, 2))
    sys.exit(not all(passed))


if __name__ == "__main__":
    main()
