"""λ* and K from observed increments, with confidence intervals."""

import math
from dataclasses import asdict, dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq

from symq.data.empirical import EmpiricalCumulant, Independent, Markov
from symq.data.intervals import Interval
from symq.data.tables import Column
from symq.errors import EvaluationError, HypothesisError, InputError
from symq.results.blocks import Block, Table
from symq.results.console import fitted
from symq.results.declared import choice
from symq.results.notation import letter
from symq.results.sources import DUFFY_MEYN
from symq.results.steps import markdown, step

MODELS = {"iid": "independent increments", "markov": "a Markov chain"}

_FEWEST = 10
_ROUNDING = 1e-12
_NODES = 16


@dataclass(frozen=True, repr=False)
class Estimate:
    """What `estimate` found. `warnings` names each sign that the data break an assumption."""

    lundberg_exponent: Interval
    area_constant: Interval
    drift: float
    observations: int
    model: str
    confidence: float
    source: str
    warnings: tuple[str, ...]

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `symq estimate --json` prints it."""
        return asdict(self) | {"warnings": list(self.warnings)}

    @fitted
    def __str__(self) -> str:
        lines = [self._summary, f"lambda_star = {self.lundberg_exponent}", f"K           = {self.area_constant}"]
        return "\n".join([*lines, *(f"warning: {warning}" for warning in self.warnings)])

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        rows = [
            f"| ${name}$ | {found.value:.6g} | {found.low:.6g} to {found.high:.6g} |"
            for name, found in ((r"\lambda^*", self.lundberg_exponent), ("K", self.area_constant))
        ]
        table = "\n".join(["| | Estimate | Interval |", "|---|---|---|", *rows])
        return "\n\n".join([markdown(self._summary), table, *(f"**Warning:** {markdown(w)}" for w in self.warnings)])

    @property
    def _summary(self) -> str:
        source = f" from {self.source}" if self.source else ""
        return (
            f"{self.observations} observations{source}, taken as {MODELS[self.model]}; drift {self.drift:.6g}; "
            f"{100 * self.confidence:g}% confidence intervals"
        )

    def _report_blocks(self) -> list[Block]:
        rows = [
            [letter(name), found.value, found.low, found.high]
            for name, found in (("lambda_star", self.lundberg_exponent), ("K", self.area_constant))
        ]
        method = "The estimates come from the empirical cumulant function, and the intervals from the delta method."
        return [
            step(method, source=DUFFY_MEYN.at("Section 6")),
            Table(
                ["Quantity", "Estimate", "From", "To"],
                rows,
                f"{self._summary}.".replace("drift -", "drift −"),
                digits=4,
            ),
            *(step("Warning: {warning}.", warning=warning) for warning in self.warnings),
        ]


def estimate_walk(column: Column, model: str, confidence: float) -> Estimate:
    choice("the model", model, list(MODELS))
    if (count := len(column.values)) < _FEWEST:
        raise InputError(f"an estimate needs at least {_FEWEST} observations, not {count}")
    # A power of two scales exactly. In that unit, no tolerance depends on the unit of the data.
    unit = math.ldexp(1, math.frexp(float(np.abs(column.values).max()))[1] - 1)
    cgf: EmpiricalCumulant = (Independent if model == "iid" else Markov)(column.values / unit)
    root = _root(cgf, unit, is_work=column.values.min() >= 0)
    area = -quad(cgf, 0, root, epsabs=0, epsrel=1e-10, full_output=True)[0]
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    # The end of the integral moves with the data too, but the integrand vanishes there.
    area_error = cgf.standard_error(zip(root * (nodes + 1) / 2, root * weights / 2, strict=True))
    root_error, constant = cgf.standard_error([(root, 1 / cgf.slope(root))]), 2 * math.sqrt(area)
    z = NormalDist().inv_cdf((1 + confidence) / 2)
    lundberg = _interval(root / unit, root_error / unit, z, 1)
    # Near zero drift K grows like the power 3/2 of the drift, so it is its power 2/3 that is nearly normal.
    area_constant = _interval(constant / math.sqrt(unit), 2 * area_error / constant / math.sqrt(unit), z, 2 / 3)
    warnings = cgf.cautions(root)
    if min(lundberg.low, area_constant.low) == 0:
        warnings.append("the data do not show, at this confidence, that the drift is negative")
    return Estimate(lundberg, area_constant, cgf.drift * unit, count, model, confidence, column.source, tuple(warnings))


def _root(cgf: EmpiricalCumulant, unit: float, is_work: bool) -> float:
    if cgf.drift > -_ROUNDING:
        shown = 0 if cgf.drift < _ROUNDING else cgf.drift * unit
        hint = "; if they are the work in each slot, give the capacity or the buffer" * bool(is_work)
        raise HypothesisError(f"the drift of the walk must be negative, but that of the data is {shown:.6g}{hint}")
    if cgf.steepest <= _ROUNDING:
        raise HypothesisError("the observed increments allow no lasting rise, so they give no finite estimate of λ*")
    high = -cgf.drift
    try:
        while cgf(high) <= 0:
            high *= 2
        return brentq(lambda theta: cgf(theta) / theta if theta else cgf.drift, 0, high, xtol=1e-300, rtol=1e-14)
    except ValueError:
        raise EvaluationError("λ* is too large, beside the range of the data, for floating point") from None


def _interval(value: float, error: float, z: float, power: float) -> Interval:
    low, high = (value * max(1 + side * z * power * error / value, 0) ** (1 / power) for side in (-1, 1))
    return Interval(value, low, high, error)
