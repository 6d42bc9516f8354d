"""How many cores this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path


def usable_cores() -> int:
    """The least of CPU affinity, SLURM's allocation and the quotas of its control groups."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE") or ""
    limits += [int(slurm)] if slurm.isdecimal() else []
    return max(1, min([*limits, *quotas(Path("/"))]))


def quotas(root: Path) -> Iterator[int]:
    """In cores, of this process's group and of each above it, in either version of cgroups."""
    groups = [["0", "", "/"]]
    with contextlib.suppress(OSError):
        groups += [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    for _, controllers, name in (each for each in groups if len(each) == 3):
        if controllers and "cpu" not in controllers.split(","):
            continue
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if controllers else ("cpu.max",)
        # A container sees its own group at the top, under whatever name.
        group = Path(name.lstrip("/"))
        for mount in {controllers, "cpu"} if controllers else ("", "unified"):
            for folder in (root / "sys/fs/cgroup" / mount / each for each in (group, *group.parents)):
                with contextlib.suppress(OSError, ValueError):
                    quota, period = map(int, " ".join((folder / file).read_text() for file in files).split())
                    if quota > 0:
                        yield math.ceil(quota / period)
