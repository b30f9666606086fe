"""What several test modules use."""

import os
import subprocess
import sys
import textwrap

import numpy as np

from .shared import ROOT

EXAMPLES = ROOT / "examples"
COMMAND = [sys.executable, "-m", "demandshift_rs"]


def python(code, *arguments, timeout=120, env=None, launcher=()):
    """Runs `code` in a fresh interpreter, with a deadline, and returns what it printed."""
    result = subprocess.run(
        [*launcher, sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=timeout,
        env=os.environ | {"PYTHONPATH": str(ROOT)} | (env or {}),
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def traffic_of(problem):
    return np.ones(problem.periods) if problem.traffic is None else problem.traffic


def traffic_left(problem):
    return np.cumsum(traffic_of(problem)[::-1])[::-1]


def stock_path(plan):
    """The stock at the start of each period, from the sales alone."""
    return plan.problem.stock - np.cumsum(plan.sales) + plan.sales


def is_sorted(values, slack):
    """Whether no value is more than `slack` below an earlier one."""
    return bool(np.all(np.maximum.accumulate(values) - values <= slack))


def command(*arguments, launcher=(), **options):
    """Runs `demandshift` in a process of its own."""
    options = {"capture_output": True, "text": True, "timeout": 120} | options
    return subprocess.run([*launcher, *COMMAND, *map(str, arguments)], **options)
