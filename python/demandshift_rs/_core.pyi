from collections.abc import Callable, Mapping, Sequence
from typing import Any, NotRequired, TypeAlias, TypedDict, final, type_check_only

import numpy as np
from numpy.typing import NDArray

from ._base.errors import Fault

_Floats: TypeAlias = NDArray[np.float64]
_Input: TypeAlias = float | Column
_Table: TypeAlias = dict[str, _Floats]
"""A column for each field of one of the engine's records."""
_PerProduct: TypeAlias = Any
"""A float for one product, an array for several, and None if it was not wanted."""
_Measure: TypeAlias = Callable[[Mapping[str, float]], Mapping[str, float]]
_Threads: TypeAlias = int | None

@type_check_only
class _Faulty(TypedDict):
    faults: tuple[Fault, ...]

@type_check_only
class _Labels(TypedDict):
    names: list[str]
    codes: _PerProduct

_Field: TypeAlias = tuple[str, str, str, str, float | None]

@type_check_only
class _Paths(_Faulty):
    prices: _PerProduct
    sales: _PerProduct
    stock: _PerProduct
    shadow_prices: _PerProduct
    expected_revenue: _PerProduct
    gap: _PerProduct

@type_check_only
class _Plan(_Paths):
    accounts: NotRequired[_Table]

@type_check_only
class _Regrets(_Paths):
    regret: _PerProduct
    regrets: _PerProduct
    oracle_revenues: _PerProduct
    worst_case: _PerProduct

@type_check_only
class _Postchange(_Faulty):
    revenue: _PerProduct
    shadow_price: _PerProduct
    prices: _PerProduct
    sales: _PerProduct

@type_check_only
class _AfterChange(TypedDict):
    prices: _PerProduct
    sales: _PerProduct
    revenue: _PerProduct

@type_check_only
class _Baselines(TypedDict):
    fixed: _PerProduct
    reacting: _PerProduct

@type_check_only
class _Valuation(TypedDict):
    revenue: _PerProduct
    net: _PerProduct
    shortfall: _PerProduct

@type_check_only
class _Breach(TypedDict):
    product: int | None
    period: int
    price: float
    rule: str

@type_check_only
class _Bound(_Faulty):
    most: _PerProduct

@type_check_only
class _Chosen(TypedDict):
    shadow: dict[str, float]
    totals: dict[str, float]

@type_check_only
class _Repricing(_Faulty):
    status: _Labels
    accounts: _Table
    price: _PerProduct
    stock: _PerProduct
    change_probability: _PerProduct
    scenario_probabilities: _PerProduct
    misfits: _PerProduct
    returns: _PerProduct
    unpriced: _PerProduct
    oversold: _PerProduct
    strayed: _PerProduct

@type_check_only
class _Simulated(_Faulty):
    figures: _Table
    revenues: _Floats

@type_check_only
class _Estimates(TypedDict):
    status: _Labels
    figures: _Table

@type_check_only
class _Statements(TypedDict):
    family: _Labels
    figures: _Table

@type_check_only
class _Advice(_Faulty):
    hold: _Labels
    bound: _Labels
    figures: _Table
    accounts: _Table
    alternatives: _Table
    paths: _Table

VERSION: str
ENGINE: str
MAX_PERIODS: int
MAX_CELLS: int
MAX_POINTS: int
MAX_SCALE: int
COSTLY: float
HALF_CENT: float
RECENT: int

def available_levels() -> list[str]: ...
def current_level() -> str: ...
def declared_fields() -> tuple[list[_Field], list[_Field]]: ...
def rough_prices(rows: _Floats) -> _Floats: ...
def ladders(
    full: Sequence[float], discounts: Sequence[float], ending: float | None, whole: bool
) -> _Floats: ...
def text_keys(texts: list[Any]) -> NDArray[np.uint64]: ...
def products_of_version_1(stored: bytes) -> list[dict[str, Any] | None]: ...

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
    def parameter(self, name: str) -> Any: ...
    def sales(self, price: _Input) -> Any: ...
    def price(self, sales: _Input) -> Any: ...
    def revenue(self, sales: _Input) -> Any: ...
    def marginal_revenue(self, sales: _Input) -> Any: ...
    def value(self, stock: _Input, periods: _Input) -> Any: ...

@final
class Timing:
    @staticmethod
    def uniform() -> Timing: ...
    @staticmethod
    def hazard(rate: _Input) -> Timing: ...
    @staticmethod
    def at(period: _Input) -> Timing: ...
    @staticmethod
    def pmf(p: _Input) -> Timing: ...
    @staticmethod
    def window(first: _Input, last: _Input, chance: _Input) -> Timing: ...

@final
class Rules:
    def __new__(cls, given: dict[str, _Input | None]) -> Rules: ...

@final
class Problem:
    def __new__(
        cls,
        given: dict[str, _Input | None],
        *,
        periods: int,
        demand: Curves,
        scenarios: Sequence[Curves],
        probabilities: _Input | None,
        timing: Timing | None,
        joint: _Input | None,
    ) -> Problem: ...
    def products(self) -> int | None: ...
    def faults(self) -> tuple[Fault, ...]: ...
    def under(self, rules: Rules) -> Problem: ...
    def steered(self, shadow: Mapping[str, float], own: _Input | None) -> Problem: ...
    def rho(self, threads: _Threads) -> Any: ...
    def direction(self, threads: _Threads) -> _Labels: ...
    def postchange(self, period: int, stock: _Input, scenario: int | None) -> _Postchange: ...

def solve(
    problem: Problem, rules: Rules | None, wanted: Sequence[str], threads: _Threads
) -> _Plan: ...
def minimax_regret(
    problem: Problem, unknown: str, wanted: Sequence[str], threads: _Threads
) -> _Regrets: ...
def after_change(
    problem: Problem,
    rules: Rules | None,
    *,
    period: int,
    scenario: int,
    stock: _Input,
    threads: _Threads,
) -> _AfterChange: ...
def baselines(problem: Problem, rules: Rules | None, threads: _Threads) -> _Baselines: ...
def evaluate(
    problem: Problem,
    rules: Rules | None,
    *,
    prices: _Input,
    sales: _Input | None,
    strict: bool,
    threads: _Threads,
) -> _Valuation: ...
def breaches(
    problem: Problem, rules: Rules | None, *, prices: _Input, runs: int
) -> list[_Breach]: ...
def free_bound(problem: Problem, *, exact: bool, threads: _Threads) -> _Bound: ...
def meet_goals(
    measure: _Measure, sample: _Measure | None, *, budget: float | None, sell_through: float | None
) -> _Chosen: ...
def burden(
    measure: _Measure,
    *,
    budget: float | None,
    sell_through: float | None,
    chosen: _Chosen,
) -> dict[str, float]: ...
def trade_off(
    measure: _Measure,
    *,
    budget: float | None,
    sell_through: float | None,
    lever: str,
    chosen: _Chosen,
    points: int,
) -> _Table: ...
def rationed(problem: Problem, *, prices: _Input, sales: _Input, threads: _Threads) -> Any: ...
def reprice(
    problem: Problem,
    rules: Rules | None,
    record: Mapping[str, object],
    *,
    wanted: Sequence[str],
    strict: bool,
    threads: _Threads,
) -> _Repricing: ...

@final
class Policy:
    @staticmethod
    def fixed() -> Policy: ...
    @staticmethod
    def resolve() -> Policy: ...
    @staticmethod
    def informed() -> Policy: ...
    @staticmethod
    def bayesian(noise: object) -> Policy: ...
    @staticmethod
    def appendix_b(
        noise: object,
        *,
        test_every: int | None,
        test_length: int | None,
        separation: float | None,
        threshold: float | None,
    ) -> Policy: ...

@final
class World:
    def __new__(
        cls, problem: Problem, *, truth: Problem, noise: object, scale: int, runs: int, seed: int
    ) -> World: ...
    def problem(self) -> Problem: ...
    def simulate(
        self, policy: Policy, rules: Rules | None, *, bound: _Input, threads: _Threads
    ) -> _Simulated: ...
    def sell(self, period: int, *, prices: _Input, stock: _Input, threads: _Threads) -> _Floats: ...
    def settle(
        self,
        rules: Rules | None,
        *,
        prices: _Input,
        sales: _Input,
        bound: _Input,
        threads: _Threads,
    ) -> _Simulated: ...

def pool(columns: dict[str, _Floats]) -> _Table: ...
def fit(
    rows: object,
    *,
    controls: Sequence[Mapping[str, object]],
    family: str,
    shrink: bool,
    threads: _Threads,
) -> _Estimates: ...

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
        stocks: _Floats,
        full_prices: _Floats,
        controls: Sequence[_Floats],
    ) -> Export: ...
    def history(
        self,
        *,
        of_date: Sequence[int],
        days: Sequence[int],
        ages: Sequence[int],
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
    def off_shelf(self) -> int: ...
    @property
    def bulk(self) -> list[int]: ...
    def records(self) -> dict[str, NDArray[Any]]: ...
    def while_on_sale(self, whole: History) -> History: ...

_Listing: TypeAlias = object
_Steering: TypeAlias = tuple[Mapping[str, float], _Input | None]

@final
class Assortment:
    def __new__(cls, stored: bytes) -> Assortment: ...
    def stored(self) -> bytes: ...
    @staticmethod
    def of(
        history: History, year: int, pools: NDArray[np.int64], threads: _Threads
    ) -> Assortment: ...
    def prices_paid(self, end: int) -> list[NDArray[np.float64]]: ...
    def full_prices(
        self, styles: Sequence[tuple[Sequence[int], float, float]], threads: _Threads
    ) -> list[float]: ...

@final
class Shop:
    def __new__(cls, stored: bytes) -> Shop: ...
    def stored(self) -> bytes: ...
    @staticmethod
    def learn(
        assortment: Assortment,
        *,
        sample: Sequence[int],
        clock: tuple[float, float],
        values: Sequence[int],
        slope: tuple[str, float, float],
        events: Sequence[object],
        controls: Sequence[float],
        threads: _Threads,
    ) -> Shop: ...
    @property
    def jumps(self) -> list[tuple[float, float]]: ...
    @property
    def elasticity(self) -> float: ...
    @property
    def known(self) -> float: ...
    @property
    def cycle(self) -> int: ...
    def state(self, listed: _Listing, periods: Column, threads: _Threads) -> _Statements: ...
    def traffic(self, listed: _Listing, periods: int) -> _Floats: ...
    def forecast(self, listed: _Listing, future: Sequence[Column], threads: _Threads) -> _Table: ...
    def trace(self, listed: _Listing, since: int, threads: _Threads) -> _Table: ...
    def score(self, listed: _Listing, whole: History, threads: _Threads) -> _Table: ...

def advise(request: object, steering: _Steering | None, paths: bool) -> _Advice: ...
def check_advice(request: object) -> tuple[Fault, ...]: ...
def advice_figures() -> list[str]: ...
def holdout_gain(products: tuple[NDArray[Any], ...]) -> list[float]: ...
def detectable_gain(products: tuple[NDArray[Any], ...]) -> float: ...
def measure_advice(request: object, steering: _Steering) -> _Table: ...
def replay(request: object, whole: History) -> list[float]: ...
