"""How time and memory grow with the products, the periods and the scenarios."""

from __future__ import annotations

from functools import partial

from .catalogues import catalogue
from .measure import in_fresh_process, race
from .report import ratio, table
from .solving import whole_call

SHAPES = {
    "100,000 products, T = 52, K = 3": (100_000, 52, 3),
    "Ten times the products": (1_000_000, 52, 3),
    "Ten times the periods": (100_000, 520, 3),
    "Ten times the scenarios": (100_000, 52, 30),
}


def memory(shape: tuple[int, int, int]) -> float:
    """The most memory during the call, its inputs included, over its inputs and outputs."""
    return in_fresh_process(f"""
import ctypes, demandshift_rs as ds
from bench.catalogues import catalogue, problem_of
ds.solve(problem_of("loglinear", catalogue("loglinear", 1000)))
data = catalogue("loglinear", *{shape})
ctypes.CDLL(None).malloc_trim(0)
open("/proc/self/clear_refs", "w").write("5")
before, inputs = peak(), sum(x.nbytes for x in data.values())
plan = ds.solve(problem_of("loglinear", data, {shape[1]}), threads=1)
outputs = plan.prices.nbytes + plan.sales.nbytes + plan.expected_revenue.nbytes
print((peak() - before + inputs) / (inputs + outputs))
""")[0]


def growth() -> str:
    calls = {
        name: partial(whole_call, "loglinear", catalogue("loglinear", *shape), shape[1])
        for name, shape in SHAPES.items()
    }
    # Back to back, since a virtual machine's host takes back memory that lies free for a second.
    laps = [{name: race({name: call}, 3)[name] for name, call in calls.items()} for _ in range(3)]
    times = {name: min(lap[name] for lap in laps) for name in calls}
    base = next(iter(times.values()))
    return table(
        [
            "Log-linear, one thread",
            "Time",
            "Peak memory over inputs and outputs",
        ],
        [[name, ratio(times[name] / base), ratio(memory(shape))] for name, shape in SHAPES.items()],
    )
