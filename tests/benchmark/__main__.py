import os
import platform
import sys
from pathlib import Path

from tests.benchmark import app, kernels, scale

PARTS = {
    "wf": kernels.wright_fisher,
    "loci": kernels.more_loci,
    "passage": kernels.passage,
    "moran": kernels.moran,
    "leap": kernels.leap,
    "rare": kernels.rare_mutations,
    "jump": kernels.jumping,
    "simd": kernels.assembly,
    "workers": scale.workers,
    "pause": scale.pausing,
    "csv": scale.long_logs,
    "commands": scale.commands,
    "cold": app.cold,
    "launch": app.launch,
    "keys": app.keys,
    "link": app.link,
    "soak": app.soak,
}


def main():
    wanted = sys.argv[1:] or [name for name in PARTS if name != "soak"]
    if unknown := set(wanted) - set(PARTS):
        sys.exit(f"unknown part {unknown.pop()}: the parts are {', '.join(PARTS)}")
    cpu = Path("/proc/cpuinfo")
    names = [line for line in cpu.read_text().splitlines() if "model name" in line] if cpu.exists() else []
    print(f"{names[0].partition(': ')[2] if names else platform.processor()}, {os.cpu_count()} cores")
    for name in wanted:
        for line in PARTS[name]():
            print(f"{name:9}{line}", flush=True)


main()
