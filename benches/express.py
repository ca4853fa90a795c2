#!/usr/bin/env python3
"""`express` beside the other non-preemptive policies, in simulation.

    cargo build --release && benches/express.py [headline] [grid] [--traces DIR] [--seed N]

The traces are those credited in docs/express.md, and are skipped where they are missing. It prints
each figure with its target, exits 1 on a miss, and takes about five minutes on two cores.
"""

from __future__ import annotations

import argparse
import itertools
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parent.parent
BINARY = os.environ.get("SIZEWISE_BIN", str(ROOT / "target/release/sizewise"))

# `lwl` starts each job when `central` does. Left out are the policies that ignore sizes and queue
# at the workers, which are never near the best; `jsq` stands for them.
RIVALS = "central-sjf card sita-opt sita-e central hybrid cs-cq cs-id jsq".split()
HEADLINE = "round-robin jsq lwl sita-e card central-sjf express".split()
# The most that `express` may have of the mean slowdown of `central-sjf`.
TARGETS = {
    "reference": 0.8,
    "reference, 4 workers": 0.6,
    "KTH-SP2": 0.2,
    "NASA-iPSC": 0.5,
}
ALPHAS = (0.6, 1.1, 1.5, 1.9)
LOADS = (0.5, 0.7, 0.9, 0.95)
WORKERS = (2, 4, 8, 16, 64)
TRACES = {
    "KTH-SP2": ["KTH-SP2-1996-2.1-cln.swf"],
    "NASA-iPSC": ["NASA-iPSC-1993-3.1-cln.swf.gz"],
    "Azure": [
        "AzureLLMInferenceTrace_code.csv",
        "--arrival-column=TIMESTAMP",
        "--size-column=GeneratedTokens",
    ],
    "Mooncake": [
        "mooncake_conversation.jsonl",
        "--arrival-column=timestamp",
        "--size-column=output_length",
    ],
    "NASA-HTTP": ["NASA-HTTP-1995.log"],
}


class Slowdown(NamedTuple):
    mean: float
    largest: float


def simulate(flags: list[str], policies: list[str]) -> dict[str, Slowdown]:
    """Each policy that reached its last job, with its mean slowdown and that of the largest 1%."""
    command = [BINARY, "simulate", "--json", "--replications=1", *flags]
    command += [f"--policy={policy}" for policy in policies]
    run = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    parts = {result["policy"]: result["simulated"] for result in run["results"]}
    return {
        policy: Slowdown(part["slowdown"]["mean"], part["largest"]["slowdown"]["mean"])
        for policy, part in parts.items()
        if not part["stopped"]
    }


def traces(folder: Path) -> Iterator[tuple[str, list[str]]]:
    for name, (file, *flags) in TRACES.items():
        if (folder / file).exists():
            yield name, [f"--trace={folder / file}", *flags]
        else:
            print(f"skipped: {name}, since there is no {folder / file}")


def headline(folder: Path, seed: int) -> bool:
    drawn = [f"--seed={seed}", "--jobs=1e6"]
    cases = {"reference": drawn, "reference, 4 workers": [*drawn, "--workers=4"]}
    cases |= {name: [*flags, "--load=0.7"] for name, flags in traces(folder)}
    print(f"{'mean slowdown':22}", *(f"{it:>11}" for it in HEADLINE), " ratio  largest")
    passed = True
    for name, flags in cases.items():
        slowdowns = simulate(flags, HEADLINE)
        express, sjf = slowdowns["express"], slowdowns["central-sjf"]
        ratio, verdict = express.mean / sjf.mean, ""
        if name in TARGETS:
            passed &= ratio <= TARGETS[name]
            verdict = f"{'pass' if ratio <= TARGETS[name] else 'MISS'} ({TARGETS[name]})"
        means = (f"{slowdowns[policy].mean:11.4g}" for policy in HEADLINE)
        largest = f"{sjf.largest:.3g} -> {express.largest:.3g}"
        print(f"{name:22}", *means, f"{ratio:6.2f}  {largest}  {verdict}")
    return passed


def grid(folder: Path, seed: int) -> bool:
    workloads = {
        f"alpha {alpha}": [f"--sizes=bounded-pareto:min=2,max=2000,alpha={alpha}"]
        for alpha in ALPHAS
    } | dict(traces(folder))
    print("\nTargets: at most 1.25 x the best rival, or 0.01 above it; the largest 1% at")
    print("most 3 x + 0.1 their slowdown under central-sjf.")
    passed = True
    for name, flags in workloads.items():
        best_of_all, misses = 0, []
        cells = list(itertools.product(WORKERS, LOADS))
        for workers, load in cells:
            farm = [f"--workers={workers}", f"--load={load}", f"--seed={seed}"]
            slowdowns = simulate(flags + farm, ["express", *RIVALS])
            express = slowdowns.pop("express")
            rival = min(slowdowns, key=lambda policy: slowdowns[policy].mean)
            best, place = slowdowns[rival].mean, f"{workers} workers, load {load}"
            best_of_all += express.mean <= best
            if express.mean > max(1.25 * best, best + 0.01):
                misses.append(f"{place}: {express.mean:.3g} against {rival} {best:.3g}")
            allowed = 3 * slowdowns["central-sjf"].largest + 0.1
            if express.largest > allowed:
                misses.append(f"{place}: largest {express.largest:.3g} > {allowed:.3g}")
        print(f"{name}: best or level in {best_of_all} of {len(cells)} farms")
        print(*(f"  MISS {miss}\n" for miss in misses), sep="", end="")
        passed &= not misses
    return passed


def main() -> int:
    parts = {"headline": headline, "grid": grid}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of: {', '.join(parts)}")
    parser.add_argument("--traces", type=Path, default=ROOT.parent / "shared/traces")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    passed = [parts[part](args.traces, args.seed) for part in args.parts or parts]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main())
