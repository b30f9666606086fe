"""A backtest, in words."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from .words import Answer, Columns, counted, money, share

QUESTION = "How well would it have forecast your past?"
_METHODS = {
    "model": ("This model", "As advised"),
    "smoothing": ("A moving average", "Pacing the stock"),
    "mean": ("The recent mean", "One fixed price"),
    "last_period": ("The last sales", "–"),
    "cover": ("The last three periods", "Weeks of cover"),
}
_FEW_FORECASTS = 100


@dataclass(frozen=True)
class Tested:
    """A backtest's table, and what it covered."""

    table: Any
    products: int
    horizon: int
    origins: int
    unit: str
    """What a period is called."""

    def _scores(self) -> dict[str, dict[str, float]]:
        table = Columns(self.table)
        names = "forecasts", "error", "bias", "coverage", "model_based_revenue", "model_based_gain"
        return {
            method: {name: float(table.numbers(name)[row]) for name in names}
            for row, method in enumerate(table.texts("method"))
        }

    def forecasts(self) -> Answer:
        scores = self._scores()
        model = scores.pop("model")
        if not math.isfinite(model["error"]):
            return untested("Nothing sold in the periods that could be held back for a test.")
        best = min(scores, key=lambda method: scores[method]["error"])
        lead = round(100 * scores[best]["error"]) - round(100 * model["error"])
        verdict = "better than" if lead > 0 else "worse than" if lead < 0 else "level with"
        lines = [
            f"That is for one product in one {self.unit}, and {verdict} the best simple rule "
            f"({_METHODS[best][0].lower()}: {share(scores[best]['error'])}).",
            f"In total it forecast {share(abs(model['bias']))} too "
            f"{'much' if model['bias'] > 0 else 'little'}. Its 80% band held "
            f"{share(model['coverage'])} of the time.",
        ]
        if model["forecasts"] < _FEW_FORECASTS:
            lines.append(f"With only {counted(model['forecasts'], 'forecast')}, this says little.")
        return Answer(QUESTION, f"Off by {share(model['error'])} of units sold", lines)

    def gain(self) -> str | None:
        gain = self._scores()["model"]["model_based_gain"]
        if not math.isfinite(gain):
            return None
        return (
            f"Its prices would have earned {share(abs(gain), 1)} "
            f"{'more' if gain >= 0 else 'less'} than one fixed price for each product."
        )

    def earnings(self) -> Answer:
        question = "What would its prices have earned?"
        if (gain := self.gain()) is None:
            return Answer(question, "No estimate", ["No product had enough sales to replay."])
        revenue = self._scores()["model"]["model_based_revenue"]
        line = "Past demand was replayed on a made-up stock, taking the response to price as true."
        return Answer(question, f"{money(revenue)}, model-based", [line], gain)

    def section(self) -> dict[str, Any]:
        scores = self._scores()
        worst = max((x["error"] for x in scores.values() if x["error"] > 0), default=math.inf)
        times = {1: "once", 2: "twice"}.get(self.origins, f"{self.origins} times")
        return {
            "scope": f"The model went back {times}, learnt only from what came before, and "
            f"forecast the next {counted(self.horizon, self.unit)} of "
            f"{counted(self.products, 'product')} at the prices really charged.",
            "methods": [
                {
                    "name": _METHODS[method][0],
                    "policy": _METHODS[method][1],
                    "error": share(x["error"], 1),
                    "bar": round(x["error"] / worst, 3) if math.isfinite(x["error"]) else 0,
                    "bias": share(x["bias"], 1, "+"),
                    "coverage": share(x["coverage"], 1),
                    "revenue": money(x["model_based_revenue"]),
                    "gain": share(x["model_based_gain"], 1, "+"),
                }
                for method, x in scores.items()
            ],
        }


def untested(why: str) -> Answer:
    return Answer(QUESTION, "Not tested", [why])
