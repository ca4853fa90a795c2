"""Keeps the cores from sleeping while a benchmark times jobs of a few milliseconds.

A virtual core that sleeps is given back to the host, and can take milliseconds to return. That delay
would count as waiting time. A loop of the lowest priority on each core prevents it, as the kernel's
`idle=poll` does, and gives way at once to any other work.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

# It ends by itself if the benchmark is killed.
LOOP = "import os, sys\nwhile os.getppid() == int(sys.argv[1]): sum(range(10_000))"


@contextmanager
def awake(wanted: bool) -> Iterator[None]:
    """Runs a block with the cores awake, if that is wanted."""
    with ExitStack() as cleanup:
        for core in os.sched_getaffinity(0) if wanted else ():
            loop = subprocess.Popen([sys.executable, "-c", LOOP, str(os.getpid())])
            cleanup.enter_context(loop)
            cleanup.callback(loop.kill)
            os.sched_setaffinity(loop.pid, {core})
            os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
        yield


def stolen() -> float:
    """The seconds for which a hypervisor has kept this machine's cores from running."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")
