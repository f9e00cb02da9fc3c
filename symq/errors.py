"""The errors that symq raises on purpose. Each message names its cause."""


class SymqError(ValueError):
    """Base class: the command prints the message and exits with status 2."""


class InputError(SymqError):
    """The input is malformed, or beyond a stated limit."""


class HypothesisError(SymqError):
    """A hypothesis of the theorem, or a condition of the result, does not hold."""


class UndecidedError(HypothesisError):
    """The answer depends on something that the conditions leave open; an assumption or values would settle it."""


class EvaluationError(SymqError):
    """A formula has no real value at these numbers, or its digits could not be established."""


class DivergenceError(EvaluationError):
    """A sum or an integral diverges. `sign` is 1 or -1 if the whole formula is then ±oo, and 0 if it has no value."""

    def __init__(self, message: str, sign: int = 0) -> None:
        super().__init__(message)
        self.sign = sign
