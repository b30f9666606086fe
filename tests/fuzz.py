"""Throws arbitrary floats and shapes at every public function:  python -m tests.fuzz CALLS [SEED]

Most arguments of a call are ordinary, so that the odd ones get past the first checks.
"""

import datetime
import faulthandler
import sys
import traceback
import warnings
from collections import Counter
from functools import partial

import demandshift_rs as ds
import numpy as np
import polars as pl
from demandshift_rs import testing
from demandshift_rs._exports.dates import period_number, readings, week_of
from demandshift_rs._files.numbers import _plain_cell
from demandshift_rs._tables.cells import read_values

from .shared import FAMILIES

ODD = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    5e-324,
    1e-308,
    1e-150,
    1e-17,
    1 - 1e-16,
    1 + 3e-16,
    1e17,
    1e150,
    1.7e308,
]
ODD += [np.inf, -np.inf, np.nan]
JUNK = [None, "7", [], [[]], [1, [2]], {}, True, 10**400, 1j, b"1", np.zeros((2, 0, 3))]


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)
        self.oddity = self.pick([0.02, 0.1])
        self.periods, self.count = self.pick([1, 2, 5]), self.pick([1, 2])
        self.products = self.pick([(), (), (0,), (1,), (3,), (35,)])

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def odd(self, factor=1):
        return self.rng.random() < self.oddity * factor

    def whole(self, value):
        return self.pick([*JUNK, -1, 0, 2**63, np.nan, 1.5]) if self.odd(0.3) else value

    def number(self, usual, *axes):
        if self.odd(0.1):
            return self.pick(JUNK)
        shape = (*self.pick([(), self.products]), *axes)
        if self.odd(0.2):
            shape, usual = tuple(self.rng.integers(0, 4, self.rng.integers(4))), np.mean(usual)
        values = np.full(shape, usual, float)
        if values.size and self.odd():
            value = self.pick([self.pick(ODD), 10 ** self.rng.uniform(-320, 308)])
            values.flat[self.pick([slice(None), self.rng.integers(values.size)])] = value
        return values

    def maybe(self, usual, *axes):
        return self.number(usual, *axes) if self.rng.random() < 0.3 else None

    def curve(self):
        n, family = self.number, self.pick(list(FAMILIES.values()))
        return self.pick(
            [
                lambda: family(n(40), n(1.5)),
                lambda: family.through(n(5), n(9), n(2)),
                lambda: family(n(40), n(1.5)).shifted(n(0.5), n(1.2)),
                lambda: ds.Logit(n(40), n(1), n(5)),
                lambda: ds.Tabulated(n([2, 5, 9], 3), n([20, 6, 5], 3)),
            ]
        )()

    def problem(self):
        n, periods, count = self.number, self.periods, self.count
        timing = self.pick(
            [
                lambda: ds.Timing.hazard(n(0.2)),
                lambda: ds.Timing.window(n(1), n(periods), n(0.5)),
                lambda: ds.Timing.at(n(periods)),
                lambda: ds.Timing.pmf(n(1 / (periods + 1), periods + 1)),
                ds.Timing.uniform,
                ds.Timing.never,
            ]
        )()
        prior = {"timing": timing, "probabilities": n(1 / count, count)}
        return ds.Problem(
            stock=n(8 * periods),
            periods=self.whole(periods),
            demand=self.curve(),
            scenarios=[self.curve() for _ in range(count)],
            traffic=self.maybe(1, periods),
            salvage=n(self.pick([0, 1])),
            min_price=self.maybe(2),
            max_price=self.maybe(8),
            **self.terms(),
            **self.pick([prior, prior, {"joint": n(0.05, periods, count)}]),
        )

    def terms(self):
        if self.rng.random() < 0.6:
            return {}
        usual = {
            "min_margin": 0.1,
            "selling_cost": 0.5,
            "return_rate": 0.1,
            "sell_through": 0.9,
            "group": 1,
        }
        always = {"full_price": self.number(9), "cost": self.number(1)}
        return always | {name: self.maybe(value) for name, value in usual.items()}

    def goals(self):
        usual = {"budget": 30, "total_sell_through": 0.9}
        return {
            x: self.pick(ODD + JUNK) if self.odd() else value
            for x, value in usual.items()
            if self.rng.random() < 0.1
        }

    def rules(self):
        if self.rng.random() < 0.6:
            return None
        return ds.Rules(
            ladder=self.number([3, 5, 7], 3),
            markdown_only=self.number(self.pick([0, 1])),
            max_changes=self.maybe(1),
            min_hold=self.number(2),
            current_price=self.maybe(6),
            frozen=self.maybe(2, 1),
            planned_prices=self.maybe(4, 1),
            min_step=self.maybe(0.1),
            max_step=self.maybe(0.5),
            change_cost=self.maybe(1),
        )

    def catalogue(self):
        usual = {"stock": 20, "periods": 3, "alpha": 40, "beta": 1.5, "size_1": 0.5, "hazard": 0.2}
        return self.frame(usual | {"salvage": 1, "dispersion": 2}, ["a", "b"])

    def frame(self, usual, products):
        cells = {
            x: [self.pick([*ODD, None]) if self.odd() else float(value) for _ in products]
            for x, value in usual.items()
        }
        return pl.DataFrame({"product": products, **cells})


def inspect(draw, plan):
    valid = ~np.isnan(plan.expected_revenue)
    assert np.isfinite(plan.prices[valid]).all()
    assert np.all((plan.sales.sum(axis=-1) <= plan.problem.stock)[valid])
    repr([plan, plan.problem, plan.summary(), plan.shadow_prices, plan.to_frame()])
    plan.after_change(draw.whole(draw.periods), draw.whole(0))


def solve(d):
    inspect(
        d, ds.solve(d.problem(), rules=d.rules(), errors=d.pick(["raise", "flag"]), **d.goals())
    )


def regret(d):
    unknown = d.pick(["timing", "scenario", "both"])
    inspect(d, ds.minimax_regret(d.problem(), unknown=unknown, errors=d.pick(["raise", "flag"])))


def closed_forms(d):
    problem = d.problem()
    repr([problem.rho, problem.price_direction, problem.postchange_value(d.whole(1), d.number(3))])
    problem.postchange_shadow_price(1, d.number(3), d.whole(0))


def curves(d):
    curve = d.curve()
    d.pick([curve.sales, curve.price, curve.revenue, curve.marginal_revenue])(d.number(3))
    curve.value(d.number(9), d.number(2))
    ds.price_ladder(d.number(20), d.number([0.1, 0.3], 2), ending=d.maybe(0.99))


def evaluate(d):
    check = d.pick(
        [ds.evaluate, partial(ds.evaluate, errors="flag", rules=d.rules()), testing.revenue_loss]
    )
    check(d.problem(), d.number(5, d.periods), sales=d.maybe(4, d.periods))


def reprice(d):
    t = d.rng.integers(d.periods + 1)
    advice = ds.reprice(
        d.problem(),
        d.number(5, t),
        d.number(d.pick([0, 3, 7.5]), t),
        dispersion=d.maybe(3),
        sold_out=d.maybe(1, t),
        **d.goals(),
        rules=d.rules(),
        errors=d.pick(["raise", "flag"]),
    )
    for values in (advice.price, advice.change_probability):
        assert np.all(np.isfinite(values) | (np.asarray(advice.status) == "invalid"))


def simulate(d):
    names = ["fixed", "resolve", "appendix_b", "bayesian", "informed"]
    tuned = ds.AppendixB(
        test_every=d.whole(3),
        test_length=d.whole(1),
        threshold=d.pick([1, *ODD[2:]]) if d.odd() else None,
    )
    policy = d.pick(
        [*names, tuned, ds.Bayesian(dispersion=d.number(2)), lambda season: d.number(5)]
    )
    result = ds.simulate(
        d.problem(),
        policy,
        runs=d.whole(2),
        seed=d.whole(1),
        dispersion=d.maybe(3),
        rules=d.rules(),
        **d.goals(),
        truth=d.problem() if d.rng.random() < 0.3 else None,
        scale=d.whole(d.pick([1, 1, 4])),
        errors=d.pick(["raise", "flag"]),
    )
    assert np.sum(np.asarray(result.status) == "invalid") == len(result.faults)


def fit(d):
    rows = d.pick([0, 1, 3, 8])
    prices = d.rng.uniform(2, 8, rows + 1)
    result = ds.fit(
        d.number(prices, rows + 1),
        d.number(d.rng.poisson(90 / prices**2), rows + 1),
        family=d.pick(list(FAMILIES)),
        shrink=d.pick([False, True]),
        controls=d.pick([None, {"x": d.number(d.rng.random(rows + 1), rows + 1)}]),
        categories=d.pick([None, {"g": d.number(prices > 5, rows + 1)}]),
    )
    assert np.all(np.isfinite(result.alpha) == np.isin(result.status, ["ok", "shrunk"]))
    repr(result.curve)


def tables(d):
    options = {"family": d.pick(list(FAMILIES)), "errors": d.pick(["raise", "flag"])}
    sales = d.frame({"period": 1, "price": 5, "sales": 3}, ["a", "b"])
    d.pick(
        [
            lambda: ds.plan_table(d.catalogue(), summary=True, **options),
            lambda: ds.reprice_table(d.catalogue(), sales, **options),
            lambda: ds.fit_table(sales, **options),
        ]
    )()


def learning(d):
    rows = d.pick([1, 4, 24])
    usual = {
        "period": 1,
        "price": 5,
        "sales": d.pick([0, 3, 0.4]),
        "deal": 0,
        "sold_out": d.pick([0, 0, 1]),
    }
    history = d.frame(usual, ["a", "b"] * rows).with_columns(
        pl.col("period") + pl.int_range(pl.len()) // d.pick([2, 5]),
        pl.col("price", "sales", "deal") + pl.int_range(pl.len()) % d.pick([1, 3]),
    )
    options = {"family": d.pick(list(FAMILIES)), "errors": d.pick(["raise", "flag"])}
    options |= d.pick([{}, {"controls": "deal"}, {"pool": "deal"}, {"rows": "lines"}])
    extra = d.pick(
        [
            "salvage",
            "beta",
            "elasticity",
            "max_price",
            "min_price",
            "dispersion",
            "full_price",
            "cost",
            "selling_cost",
            "group",
        ]
    )
    stock = d.frame({"stock": 20, "periods": 3, extra: 2}, ["a", "b"])
    if d.rng.random() < 0.2:
        ds.backtest(history, **options)
    elif d.rng.random() < 0.3:
        model = ds.learn(history, **options)
        for frame in (
            model.catalogue["alpha", "beta", "dispersion"],
            model.forecast(history).select("^forecast.*$").drop_nulls(),
        ):
            assert np.isfinite(frame.to_numpy()).all()
    else:
        advice = ds.advise(
            history, stock, discounts=d.pick([None, [10, 30]]), **d.goals(), **options
        )
        assert np.isfinite(
            advice.filter(status="ok")
            .select("price", "^expected_(sales.*|revenue|sell_through)$")
            .to_numpy()
        ).all()


def parsers(d):
    """Any text is a number, a list or a date, or else is left for the table to name."""
    pieces = [
        *"0011259,,..  -/:|;()%$€'’e+TW\u00a0٣²",
        "000",
        "299",
        "2024",
        "Rp",
        "Mar",
        "nan",
        "1e999",
        "[",
        "]",
    ]
    for _ in range(50):
        text = "".join(d.pick(pieces) for _ in range(d.rng.integers(14)))
        for name, kind in (
            ("stock", "number"),
            ("ladder", "list"),
            ("traffic", "list"),
            ("planned_prices", "gapped"),
        ):
            plain = _plain_cell(text, d.pick([None, "180", text]), name, kind, d.pick(".,"))
            read_values([plain, text], kind, name)
        assert all(day is None or -30_000 < day < 90_000 for day in readings(text))
        week = week_of(d.pick(["", "2025", "W7", "KW 53"]) + text[:5])
        assert week is None or -14 < week.monday() < 90_000
        assert period_number(text) is None or any(x.isdigit() for x in text)

    # What is spelt by a known rule must come back.
    numbers = (
        np.sort(d.rng.uniform(1, 3, d.pick([2, 4])) * 10.0 ** d.rng.integers(7)).round(2).tolist()
    )
    decimal, thousands = d.pick([".,", ",.", ", ", ".'", ". "])
    spelt = [f"{x:,.2f}".translate({44: thousands, 46: decimal}) for x in numbers]
    dressed = d.pick(["{}", "€ {}", "{} zł", "Rs. {}"]).format(spelt[0])
    assert float(_plain_cell(dressed, None, "price", "number", decimal)) == numbers[0]
    plain = _plain_cell(d.pick([" ", "|", "; "]).join(spelt), spelt[0], "ladder", "list", decimal)
    assert plain == "|".join(map(repr, numbers)) or "could be" in plain
    day = int(d.rng.integers(36_000))
    date = datetime.datetime(1970, 1, 1, d.rng.integers(24)) + datetime.timedelta(day)
    assert (
        readings(
            date.strftime(d.pick(["%d/%m/%y", "%F %T", "%b %d %Y %I:%M %p", "%Y%m%d", "%d.%m.%Y"]))
        )[0]
        == day
    )


CALLS = [solve, solve, regret, closed_forms, curves, evaluate, reprice, simulate, fit, tables]
CALLS += [learning, parsers]


def main(count, seed=0):
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", ds.InputWarning)
    results, failures = Counter(), {}
    for index in range(count):
        faulthandler.dump_traceback_later(30, exit=True)
        call = CALLS[index % len(CALLS)]
        try:
            call(Draw([seed, index]))
            results[call.__name__] += 1
        except ds.InvalidInputError:
            pass
        except Exception as error:
            place = traceback.extract_tb(error.__traceback__)[-1]
            failures.setdefault(
                (call.__name__, place.filename, place.lineno), f"call {index}: {error!r}"
            )
    print(f"results: {dict(results)}", *failures.items(), sep="\n")
    sys.exit(bool(failures) or len(results) < len(set(CALLS)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
