#!/usr/bin/env python3
"""The simulator's speed beside Ciw's, its growth in time and memory, and the time of `predict`.

    pip install ciw
    cargo build --release && benches/simulator.py target/release/sizewise

Runs on one core, under Linux, for about a minute. Exits 1 if a target is missed.
"""

import os
import random
import select
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

ROUNDS = 7
JOBS = 1_000_000
CIW_JOBS = 30_000

WIDE = "--sizes bounded-pareto:min=1,max=1e20,alpha=1"
GOALS = ("wait", "slowdown", "fair", "equal-queue")
PAIR = "--workers 2 --short-load 1.2 --long-load 0.5 --long coxian:mean=10,scv=8"
PREDICTIONS = [
    "",
    f"--workers 1000 {WIDE}",
    f"--workers 1000 {WIDE} --policy sita-e --dispatchers 10",
    *(f"--workers 64 {WIDE} --policy sita-opt:goal={goal}" for goal in GOALS),
    *(f"--workers 1000 --policy sita-opt:goal={goal}" for goal in GOALS),
    "--workers 64 --sizes weibull:shape=0.3,scale=1 --policy sita-opt:goal=fair",
    "--workers 1000 --sizes weibull:shape=0.3,scale=1 --policy sita-opt:goal=wait",
    "--workers 1000 --sizes erlang:stages=3,mean=1 --policy sita-e --discipline srpt",
    "--workers 1000 --sizes lognormal:mean=1,scv=99 --policy sita-e --discipline ps",
    "--workers 1000 --sizes exponential:mean=1 --load 0.99 --policy jsq",
    "--workers 1000 --load 0.1 --policy tags",
    "--sizes pareto:min=1,alpha=1.01 --policy random --discipline ps",
    f"{PAIR} --short coxian:mean=1,scv=8 --policy cs-cq",
    f"{PAIR} --short deterministic:size=1 --policy cs-cq",
]


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(binary: str, arguments: str) -> Cost:
    """The whole process, from its start to its end, and its peak resident memory."""
    start, peak = time.perf_counter(), 0.0
    with subprocess.Popen([binary, *arguments.split()], stdout=subprocess.DEVNULL) as process:
        end = os.pidfd_open(process.pid)
        # The kernel's own figure for a child includes this interpreter, from before the exec. The
        # looks are few, since they take their time from the same core.
        while not select.select([end], [], [], 0.05)[0]:
            lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
            peaks = [int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM")]
            peak = max([peak, *peaks])
        os.close(end)
    if process.returncode != 0:
        sys.exit(f"sizewise {arguments} failed")
    return Cost(time.perf_counter() - start, peak)


def ciw_rate(seed: int) -> float:
    """Jobs a second of Ciw, on the reference workload with one queue for eight workers."""
    import ciw

    def size(**_: object) -> float:
        return float(2 * (1 - random.random() * (1 - 1e-3**1.1)) ** (-1 / 1.1))

    sizes = ciw.dists.Distribution()
    sizes.sample = size
    ciw.seed(seed)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(0.582911)],
        service_distributions=[sizes],
        number_of_servers=[8],
    )
    start = time.perf_counter()
    ciw.Simulation(network).simulate_until_max_customers(CIW_JOBS, method="Finish")
    return CIW_JOBS / (time.perf_counter() - start)


def verdict(figure: str, target: str, met: bool) -> bool:
    print(f"{figure} (target: {target}): {'pass' if met else 'MISS'}")
    return met


def main(binary: str) -> int:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    simulate = "simulate --policy central --replications 1 --json --jobs"
    rates, short, long = [], [], []
    for seed in range(ROUNDS):
        rates.append(ciw_rate(seed))
        short.append(cost(binary, f"{simulate} {JOBS} --seed {seed}"))
        long.append(cost(binary, f"{simulate} {10 * JOBS} --seed {seed}"))
    few, many = (
        Cost(statistics.median(it.seconds for it in runs), max(it.megabytes for it in runs))
        for runs in (short, long)
    )
    theirs, ours = statistics.median(rates), 10 * JOBS / many.seconds
    print(f"medians of {ROUNDS} rounds: sizewise {ours:,.0f} jobs/s, Ciw {theirs:,.0f} jobs/s")

    times = [cost(binary, f"predict --json {arguments}").seconds for arguments in PREDICTIONS]
    for seconds, arguments in zip(times, PREDICTIONS, strict=True):
        print(f"{seconds:6.3f} s  predict {arguments}")
    longer, larger = many.seconds / few.seconds, many.megabytes / few.megabytes
    memory = f"memory {few.megabytes:.1f} MB, and {many.megabytes:.1f} MB for ten times the jobs"
    verdicts = [
        verdict(f"{ours / theirs:.0f} times Ciw's speed", "200", ours >= 200 * theirs),
        verdict(f"ten times the jobs take {longer:.1f} times as long", "8 to 12", 8 < longer < 12),
        verdict(memory, "within 10%", larger < 1.1),
        verdict(f"the slowest predict takes {max(times):.2f} s", "1 s", max(times) < 1),
    ]
    return 0 if all(verdicts) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
