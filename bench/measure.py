"""Clocks and memory gauges."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar

Key = TypeVar("Key")

_PEAK = """
def peak():
    return 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def race(
    calls: Mapping[Key, Callable[[], Any]],
    rounds: int,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[Key, float]:
    """Each call's least time in seconds. They take turns, so a busy spell hurts them alike."""
    least = dict.fromkeys(calls, float("inf"))
    for _ in range(rounds):
        for name, call in calls.items():
            start = clock()
            result = call()
            least[name] = min(least[name], clock() - start)
            del result
    return least


@contextmanager
def level(name: str) -> Iterator[None]:
    os.environ["DEMANDSHIFT_VECTOR_LEVEL"] = name
    try:
        yield
    finally:
        del os.environ["DEMANDSHIFT_VECTOR_LEVEL"]


def in_fresh_process(code: str) -> list[float]:
    """The numbers that `code` prints. It may call peak(), for its most resident bytes so far."""
    printed = subprocess.check_output([sys.executable, "-c", _PEAK + code], text=True)
    return list(map(float, printed.split()))
