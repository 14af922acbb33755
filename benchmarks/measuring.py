"""What the benchmarks share. It needs only the standard library, as the peers' environments import it too."""

import os
import subprocess
import sys
import time
import venv
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    processor_seconds: float
    gigabytes: float

    def __str__(self):
        return f"{self.seconds:.1f} s, {self.processor_seconds:.1f} s of CPU, {self.gigabytes:.2f} GB"


def cost_of(*arguments, **environment):
    """Runs the command line as a user would. Needs Linux or macOS."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "dikerisk", *map(str, arguments)]
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak / 1e9)


def verdict(text, is_met):
    print(f"{'ok    ' if is_met else 'MISSED'} {text}", flush=True)
    return is_met


def output_with(requirement, script, *arguments):
    """What a script prints in an environment of its own, which holds one peer such as `itzi==25.8`."""
    folder = Path(__file__).parent / ".environments" / requirement.partition("==")[0]
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", requirement], check=True, capture_output=True)
    return subprocess.run([python, script, *arguments], check=True, stdout=subprocess.PIPE, text=True).stdout
