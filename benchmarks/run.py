"""Print the tables of the performance page. Run it on a machine that is doing nothing else.

make bench                              every table but `function` and `most_points`
make bench ARGS="standard calls"        only these
make bench ARGS="--save"                also write them to the file that the performance page shows
"""

import argparse
import json
import os
import platform
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import capacities
import core
import decisions
import everyday
import large
import magnitudes
import numpy as np
import reading
import solver
from timing import best_time, duration, table

import cesco_nb as cn

ROOT = Path(__file__).parent.parent
RESULTS = ROOT / "nbs/howto/performance.json"


def machine() -> str:
    info = Path("/proc/cpuinfo")
    names = (
        [line.split(": ")[1] for line in info.read_text().splitlines() if "model name" in line] if info.exists() else []
    )
    versions = ", ".join(
        f"{name} {version(name)}" for name in ("numpy", "numba", "scipy", "lap", "laprust", "POT", "ortools", "pylmcf")
    )
    processor = names[0] if names else platform.machine()
    return f"{processor}, {os.cpu_count()} cores, {platform.system()}; Python {platform.python_version()}, {versions}."


def starting() -> str:
    """Whole processes, first with an empty cache of compiled code and then with a full one."""
    large = "import numpy, cesco_nb; cesco_nb.solve(numpy.outer(range(600), range(600)))"
    commands = {
        "`cesco solve examples/houses.csv`": ["-m", "cesco_nb", "solve", "examples/houses.csv"],
        "a program that solves a hard 600 x 600, with the whole engine": ["-c", large],
    }
    lines = []
    for name, arguments in commands.items():
        with tempfile.TemporaryDirectory() as cache:
            options = {
                "cwd": ROOT,
                "env": os.environ | {"NUMBA_CACHE_DIR": cache},
                "check": True,
                "capture_output": True,
            }

            def run(arguments: list[str] = arguments, options: dict = options) -> None:
                subprocess.run([sys.executable, *arguments], **options)

            lines.append([name, duration(best_time(run, runs=1)[0]), duration(best_time(run, patience=4)[0])])
    return table(["from the shell", "first time, compiling", "after that"], lines)


SECTIONS = {
    "machine": machine,
    "everyday": everyday.everyday,
    "further": everyday.further,
    "steps": everyday.steps,
    "forms": everyday.forms,
    "calls": everyday.calls,
    "limited": everyday.limited,
    "batches": everyday.batches,
    "standard": solver.standard,
    "structured": solver.structured,
    "public": solver.public,
    "sparse": solver.sparse,
    "paper": solver.paper,
    "mixed": magnitudes.mixed,
    "chain": magnitudes.chain,
    "checking": magnitudes.checking,
    "stages": solver.stages,
    "scan": solver.scan,
    "scaling": solver.scaling,
    "decisions": decisions.decisions,
    "points": large.points,
    "function": large.function,
    "most_points": large.most_points,
    "starting": starting,
    "core": lambda: "\n\n".join(core.tables()),
    "capacities": capacities.tables,
    "reading": lambda: "\n\n".join(reading.tables()),
}
LONGEST = "function", "most_points"  # minutes each


def shown(result: str | list[dict]) -> str:
    if isinstance(result, str):
        return result
    lines = (
        [f"{p['family']} {p['size']}", p["solver"], duration(p["seconds"]), f"{p['megabytes']:.1f}"] for p in result
    )
    return table(["market", "solver", "time", "extra MB"], lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(SECTIONS))
    parser.add_argument("--save", action="store_true")
    options = parser.parse_args()
    if unknown := set(options.sections) - set(SECTIONS):
        parser.error(f"no such section: {', '.join(sorted(unknown))}")
    for size in (3, 600):  # compile before anything is timed
        cn.solve(np.outer(range(size), range(size)))
    cn.linear_sum_assignment(np.eye(3))
    for name in options.sections or [name for name in SECTIONS if name not in LONGEST]:
        result = SECTIONS[name]()
        print(f"## {name}\n\n{shown(result)}\n", flush=True)
        if options.save:
            saved = json.loads(RESULTS.read_text(encoding="utf-8")) if RESULTS.exists() else {}
            RESULTS.write_text(json.dumps(saved | {name: result}, indent=1) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
