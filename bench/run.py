"""The benchmark. It rewrites the figures in docs/performance.md, and needs Linux.

python -m bench.run              # everything: about twenty minutes, on an idle machine
python -m bench.run catalogues   # one section
"""

from __future__ import annotations

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

import demandshift_rs as ds

from .advising import advice, advice_from_files
from .bounds import bounds
from .features import fitting, regret, repricing
from .files import files
from .growth import growth
from .ladders import dynamic_program, ladders
from .limits import budgets, groups
from .report import publish
from .solving import catalogues, small_calls

PEERS = (
    "numpy",
    "numba",
    "piqp",
    "casadi",
    "scipy",
    "cvxpy",
    "clarabel",
    "polars",
    "statsmodels",
    "statsforecast",
)


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{ds.vector_level()}. Python {platform.python_version()}, "
        + ", ".join(f"{name} {version(name)}" for name in PEERS)
        + "."
    )


def main() -> None:
    every = (
        machine,
        advice,
        advice_from_files,
        catalogues,
        bounds,
        small_calls,
        growth,
        files,
        regret,
        ladders,
        dynamic_program,
        budgets,
        groups,
        repricing,
        fitting,
    )
    sections = {section.__name__: section for section in every}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    chosen = parser.parse_args().sections or list(sections)
    if unknown := set(chosen) - sections.keys():
        parser.error(f"there is no section {unknown.pop()}")
    for name in chosen:
        publish("performance.md", name, sections[name]())


if __name__ == "__main__":
    main()
