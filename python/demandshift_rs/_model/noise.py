"""How sales vary about their mean."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

from numpy.typing import ArrayLike

from .._base.arguments import Input, check_choice, column
from .._base.errors import InvalidInputError

Noise: TypeAlias = Literal["poisson", "negative_binomial", "bernoulli"]


@dataclass(frozen=True)
class NoiseModel:
    """As the engine takes it: what a world has, or what a seller believes."""

    draws: Literal["counts", "bernoulli"]
    dispersion: Input

    @classmethod
    def of(cls, dispersion: ArrayLike | None, noise: Noise | None = None) -> NoiseModel:
        """By default Poisson, or negative binomial if there is a `dispersion`."""
        if noise is not None:
            check_choice("noise", noise, get_args(Noise))
            if (noise == "negative_binomial") != (dispersion is not None):
                raise InvalidInputError(
                    "negative_binomial noise needs a dispersion, and no other takes one"
                )
        spread = column("dispersion", 1.0 if dispersion is None else dispersion)
        return cls("bernoulli" if noise == "bernoulli" else "counts", spread)
