from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, final

import numpy as np
from numpy.typing import NDArray

_Floats: TypeAlias = NDArray[np.float64]
_Input: TypeAlias = float | Column
_Faults: TypeAlias = list[tuple[int | None, str, float, str]]
_Solution: TypeAlias = tuple[list[Any], _Faults]
_Threads: TypeAlias = int | None

VERSION: str
MAX_PERIODS: int
MAX_CELLS: int
MAX_POINTS: int
MAX_SCALE: int
RECENT: int

def available_levels() -> list[str]: ...
def current_level() -> str: ...
def reprice(
    problem: Problem,
    record: tuple[_Input, _Input, _Input | None, _Input],
    rules: Rules | None,
    strict: bool,
    threads: _Threads,
) -> _Solution: ...
def fit(
    rows: tuple[int, NDArray[np.int64] | None, _Floats, _Floats, NDArray[np.bool_]],
    controls: Sequence[tuple[str, _Floats, bool, float | None]],
    family: str,
    shrink: bool,
    threads: _Threads,
) -> tuple[_Floats, list[str]]: ...

@final
class Column:
    def __new__(cls, array: _Floats, per_product: bool) -> Column: ...
    @staticmethod
    def of_floats(list: list[Any]) -> Column | None: ...
    def array(self) -> _Floats: ...

@final
class Curves:
    def __new__(cls, family: str, alpha: _Input, beta: _Input, midpoint: _Input) -> Curves: ...
    @staticmethod
    def through(family: str, price: _Input, sales: _Input, elasticity: _Input) -> Curves: ...
    @staticmethod
    def tabulated(prices: _Input, sales: _Input) -> Curves: ...
    def shifted(self, size: _Input, sensitivity: _Input) -> Curves: ...
    def parameter(self, index: int) -> Any: ...
    def sales(self, price: _Input) -> Any: ...
    def price(self, sales: _Input) -> Any: ...
    def revenue(self, sales: _Input) -> Any: ...
    def marginal_revenue(self, sales: _Input) -> Any: ...
    def value(self, stock: _Input, periods: _Input) -> Any: ...

@final
class Problem:
    def __new__(
        cls,
        stock: _Input,
        periods: int,
        demand: Curves,
        scenarios: Sequence[Curves],
        probabilities: _Input | None,
        when: tuple[str, list[_Input]] | None,
        joint: _Input | None,
        traffic: _Input | None,
        salvage: _Input,
        min_price: _Input | None,
        max_price: _Input | None,
    ) -> Problem: ...
    def products(self) -> int | None: ...
    def faults(self) -> _Faults: ...
    def under(self, rules: Rules) -> Problem: ...
    def rho(self, threads: _Threads) -> Any: ...
    def direction(self, threads: _Threads) -> Any: ...
    def solve(self, wanted: Sequence[str], threads: _Threads) -> _Solution: ...
    def minimax_regret(
        self, unknown: str, wanted: Sequence[str], threads: _Threads
    ) -> tuple[_Solution, list[Any]]: ...
    def evaluate(
        self, prices: _Input, limits: _Input | None, strict: bool, threads: _Threads
    ) -> Any: ...
    def rationed(self, prices: _Input, sales: _Input, threads: _Threads) -> Any: ...
    def baselines(self, threads: _Threads) -> list[Any]: ...
    def postchange(self, period: int, stock: _Input, scenario: int | None) -> _Solution: ...

@final
class Rules:
    def __new__(
        cls,
        ladder: _Input,
        markdown_only: _Input,
        max_changes: _Input | None,
        min_hold: _Input,
        current_price: _Input | None,
        held_for: _Input | None,
    ) -> Rules: ...
    def solve(self, problem: Problem, wanted: Sequence[str], threads: _Threads) -> _Solution: ...
    def after_change(
        self, problem: Problem, period: int, scenario: int, threads: _Threads
    ) -> list[Any]: ...
    def baselines(self, problem: Problem, threads: _Threads) -> list[Any]: ...
    def check(self, problem: Problem, prices: _Input) -> None: ...

@final
class World:
    def __new__(
        cls,
        problem: Problem,
        truth: Problem,
        bernoulli: bool,
        dispersion: _Input,
        scale: int,
        runs: int,
        seed: int,
    ) -> World: ...
    def problem(self) -> Problem: ...
    def simulate(
        self, name: str, settings: object, rules: Rules | None, threads: _Threads
    ) -> list[_Floats]: ...
    def sell(self, period: int, prices: _Input, stock: _Input, threads: _Threads) -> _Floats: ...

_Columns: TypeAlias = dict[str, Any]

@final
class Export:
    def __new__(
        cls,
        *,
        count: int,
        products: NDArray[np.int32],
        dates: NDArray[np.int32],
        prices: _Floats,
        sales: _Floats,
        sold_out: NDArray[np.bool_],
        controls: Sequence[_Floats],
    ) -> Export: ...
    def history(
        self,
        *,
        of_date: Sequence[int],
        cover: Sequence[float],
        lines: bool,
        net: bool,
        threads: _Threads,
    ) -> History: ...

@final
class History:
    @property
    def cancelled(self) -> int: ...
    @property
    def off_list(self) -> int: ...
    def records(self) -> _Columns: ...

@final
class Shop:
    def __new__(cls, pickled: bytes) -> Shop: ...
    @staticmethod
    def learn(
        sample: object, *, values: Sequence[int], cycles: Sequence[float], threads: _Threads
    ) -> Shop: ...
    @property
    def hazards(self) -> list[float]: ...
    @property
    def sizes(self) -> list[float]: ...
    @property
    def elasticity(self) -> float: ...
    @property
    def known(self) -> float: ...
    @property
    def cycle(self) -> int: ...
    def assess(self, products: object, threads: _Threads) -> Model: ...
    def backtest(
        self, past: object, whole: History, *, priced: int, margin: float, threads: _Threads
    ) -> _Columns: ...

@final
class Model:
    def __new__(cls, pickled: bytes) -> Model: ...
    def state(
        self, products: NDArray[np.int64], periods: _Floats, controls: Sequence[float]
    ) -> _Columns: ...
    def traffic(self, products: NDArray[np.int64], periods: int) -> _Floats: ...
    def forecast(
        self,
        *,
        products: NDArray[np.int64],
        periods: NDArray[np.int64],
        prices: _Floats,
        controls: Sequence[_Floats],
        threads: _Threads,
    ) -> _Columns: ...

def advise(
    problem: Problem,
    *,
    rules: Rules | None,
    doubts: Mapping[str, _Input],
    ending: float | None,
    threads: _Threads,
) -> tuple[_Columns, _Faults]: ...
