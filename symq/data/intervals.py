"""An estimate with its uncertainty."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Interval:
    """An estimate, with its confidence interval."""

    value: float
    low: float
    high: float
    standard_error: float

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return f"{self.value:.6g}  [{self.low:.6g}, {self.high:.6g}]"
