"""Fitting, against statsmodels and the reference fits."""

import demandshift_rs as ds
import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import optimize

from ..shared import FAMILIES, SHARED, needs_shared

MODELS = {"linear": "ols_q_p", "loglinear": "poisson_q_p", "elasticity": "poisson_q_logp"}


def avocados():
    names = ("kaggledata_till2018.csv", "HABdata_2019_2022.csv")
    return pd.concat([pd.read_csv(SHARED / "data" / "avocado" / name) for name in names])


@needs_shared
@pytest.mark.parametrize("family", MODELS)
@pytest.mark.parametrize("source", ["cheese", "avocado"])
def test_reference_fits(source, family):
    if source == "cheese":
        history = pd.read_csv(SHARED / "data" / "cheese" / "history.csv")
        fits = ds.fit_table(history, family=family, product="RETAILER", sales="VOLUME")
    else:
        fits = ds.fit_table(
            avocados(), family=family, product=["region", "type"], sales="units_sold"
        )
    known = pd.read_csv(SHARED / "data" / source / "reference_fits.csv").query(
        f"model == '{MODELS[family]}'"
    )
    known = known.set_index("product").loc[fits["product"]].reset_index()
    usable = (known.status == "elastic") | (
        (known.status == "inelastic") & (family != "elasticity")
    )
    assert (fits.status == "ok").tolist() == usable.tolist()
    assert (fits.status == "upward_slope").tolist() == (known.status == "upward").tolist()

    # The reference's Poisson errors are not scaled by the dispersion. Ours are.
    linear = family == "linear"
    alpha, spread = (
        (known.intercept, 1)
        if linear
        else (np.exp(known.intercept), np.sqrt(known.pearson_dispersion))
    )
    expected = {
        "alpha": alpha.where(usable),
        "beta": -known.slope.where(usable),
        "alpha_se": known.se_intercept * spread * (1 if linear else alpha),
        "beta_se": known.se_slope * spread,
        "elasticity": known.elasticity_at_mean_price,
        "mean_price": known.mean_price,
        "rows": known.n,
    } | ({} if linear else {"dispersion": known.pearson_dispersion})
    for name, values in expected.items():
        np.testing.assert_allclose(fits[name], values, rtol=1e-6, err_msg=name)


@needs_shared
def test_year_effects_turn_the_slope_of_organic_avocados():
    history = avocados().query("region == 'Total_US' and type == 'Organic'")
    history = history.assign(year=history.date.str.extract(r"/(\d+)(?: |$)")[0])
    options = {"family": "loglinear", "product": "type", "sales": "units_sold"}
    assert ds.fit_table(history, **options).status[0] == "upward_slope"
    assert ds.fit_table(history, categories="year", **options).elasticity[0] < -0.3


@pytest.fixture
def rows():
    rng = np.random.default_rng(0)
    price, promo, store = rng.uniform(5, 15, 300), rng.random(300), rng.choice(list("abc"), 300)
    sales = rng.negative_binomial(
        60 * np.exp(-0.3 * price + 0.5 * promo + 0.4 * (store == "b")), 0.5
    )
    return price, sales, promo, store


@pytest.mark.parametrize("family", MODELS)
def test_controls_agree_with_statsmodels(rows, family):
    price, sales, promo, store = rows
    design = np.column_stack(
        [
            np.ones(300),
            np.log(price) if family == "elasticity" else price,
            promo,
            store == "a",
            store == "c",
        ]
    )
    link = sm.families.Gaussian() if family == "linear" else sm.families.Poisson()
    theirs = sm.GLM(sales, design, link).fit(scale="X2", tol=1e-13)
    options = {
        "family": family,
        "controls": {"promo": promo, "copy": 2 * promo},
        "categories": {"store": store},
    }
    pinned = ds.fit(price, sales, **options, at={"promo": 0, "copy": 0, "store": "b"})
    scale = 1 if family == "linear" else pinned.alpha
    assert pinned.alpha == pytest.approx(
        theirs.params[0] if family == "linear" else np.exp(theirs.params[0]), rel=1e-8
    )
    assert (-pinned.beta, pinned.beta_se, pinned.alpha_se / scale) == pytest.approx(
        (theirs.params[1], theirs.bse[1], theirs.bse[0]), rel=1e-7
    )

    design[:, 1] = np.log(10) if family == "elasticity" else 10
    assert ds.fit(price, sales, **options).curve.sales(10) == pytest.approx(
        theirs.predict(design).mean(), rel=1e-8
    )


@pytest.mark.parametrize(
    "curve", [*(f.through(10, 50, 2) for f in FAMILIES.values()), ds.Logit(80, 0.9, 11)], ids=repr
)
def test_exact_data_give_back_the_curve(curve):
    prices = np.linspace(6, 14, 12)
    family = next(name for name, kind in FAMILIES.items() if isinstance(curve, kind))
    result = ds.fit(prices, curve.sales(prices), family=family)
    assert (result.alpha, result.beta, result.midpoint) == pytest.approx(
        (curve.alpha, curve.beta, getattr(curve, "midpoint", 0)), rel=1e-7
    )


@pytest.mark.parametrize("midpoint", [0, 11])
def test_a_logit_maximises_the_likelihood_and_knows_its_error(midpoint):
    rng, prices = np.random.default_rng(1), np.linspace(6, 16, 60)
    truth = ds.Logit(900, 0.6 if midpoint else 0.2, midpoint)
    sales = rng.poisson(truth.sales(prices), (2000, 60))
    fits = ds.fit(prices, sales, family="logit")
    usual = (fits.midpoint != 0) == bool(midpoint)
    assert usual.mean() > 0.9
    for name in ("alpha", "beta", "elasticity"):
        assert getattr(fits, name)[usual].std() == pytest.approx(
            getattr(fits, f"{name}_se")[usual].mean(), rel=0.08
        )

    def loss(x):
        mean = x[0] / (1 + np.exp(x[1] * (prices - x[2] * bool(midpoint))))
        return np.sum(mean - sales[row] * np.log(mean))

    row = usual.argmax()
    best = optimize.minimize(loss, [900, truth.beta, midpoint], method="Nelder-Mead", tol=1e-10)
    assert loss([fits.alpha[row], fits.beta[row], fits.midpoint[row]]) <= best.fun + 1e-7


CASES = {
    "ok": [40, 20, 9, 6],
    "upward_slope": [10, 20, 30, 40],
    "inelastic": [21, 20, 19, 19],
    "too_few_rows": [40, 20, np.nan, np.nan],
    "no_convergence": [9, 0, 0, 0],
    "no_sales": [0, 0, 0, 0],
    "no_price_variation": [5, 6, 7, 8],
}


def test_each_product_gets_a_status_and_no_curve_is_silent():
    prices = [[4, 6, 8, 10]] * 6 + [[0.1] * 4]
    fits = ds.fit(prices, list(CASES.values()), family="elasticity")
    assert fits.status.tolist() == list(CASES)
    plan = ds.solve(
        ds.Problem(stock=9, periods=3, demand=fits.curve, timing=ds.Timing.never()), errors="flag"
    )
    assert plan.status.tolist() == ["ok"] + ["invalid"] * 6
    with pytest.raises(ds.InvalidInputError, match="upward_slope"):
        _ = ds.fit([1, 2, 3], [5, 5, 5], family="loglinear").curve
    confounded = ds.fit(
        [4, 4, 8, 8], [9, 8, 3, 4], family="linear", categories={"promo": [1, 1, 0, 0]}
    )
    assert confounded.status == "no_price_variation"


@pytest.mark.parametrize("family", FAMILIES)
def test_shrinkage_rescues_weak_fits_and_says_so(family):
    rng = np.random.default_rng(2)
    prices = 10 * (1 + rng.uniform(-1, 1, (300, 30)) * np.repeat([0.3, 0.01, 0], 100)[:, None])
    truth = FAMILIES[family].through(10, 100, rng.normal(2, 0.2, 300))
    sales = rng.poisson(np.stack([truth.sales(column) for column in prices.T], axis=1))
    plain, shrunk = (ds.fit(prices, sales, family=family, shrink=flag) for flag in (False, True))
    np.testing.assert_array_equal(shrunk.beta[:100], plain.beta[:100])
    assert set(shrunk.status) == {"ok", "shrunk"}
    rescued = shrunk.status == "shrunk"
    assert rescued[200:].all()
    assert np.array_equal(rescued, shrunk.shrinkage > 0)
    assert np.abs(shrunk.elasticity[rescued] + 2).max() < 0.25
    np.testing.assert_allclose(shrunk.curve.sales(10)[200:], sales[200:].mean(axis=1))


def test_a_step_at_the_edge_of_the_data_is_not_a_logits_midpoint():
    prices = np.append(np.linspace(1.5, 2.3, 40), [2.38, 2.387])
    sales = np.append(1000 + 150 * np.sin(np.arange(40) * 2.4), [700, 450])
    result = ds.fit(prices, sales, family="logit")
    assert (result.status, result.midpoint) == ("ok", 0)


@needs_shared
def test_the_families_agree_on_the_elasticities_of_cheese():
    history = pl.read_csv(SHARED / "data" / "cheese" / "history.csv")
    roles = {"product": "RETAILER", "sales": "VOLUME", "controls": "DISP", "shrink": True}
    logit, loglinear = (
        ds.fit_table(history, family=x, **roles)["elasticity"] for x in ("logit", "loglinear")
    )
    assert (logit / loglinear).is_between(0.1, 3).all()


def test_a_control_pinned_outside_its_range_is_a_guess():
    options = {"family": "linear", "controls": {"promo": [0, 1, 0, 1, 0]}}
    with pytest.warns(ds.InputWarning, match=r"is 50, far outside the range seen \(0 to 1\)"):
        ds.fit([4, 5, 6, 7, 8], [30, 29, 20, 19, 11], **options, at={"promo": 50})
