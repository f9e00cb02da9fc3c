"""The two questions about a trace. The backlog exceeds b when some window of t slots brings more than b + Ct."""

from dataclasses import dataclass
from typing import Any, ClassVar

from symq.numerics.windows import Array


@dataclass(frozen=True)
class BufferFor:
    """The buffer at this capacity. `load` is the mean work of all sources in a slot."""

    name: ClassVar[str] = "buffer"
    capacity: float
    load: float

    @property
    def least(self) -> float:
        return 0.0

    def need(self, lengths: Any, excess: Any) -> Array:
        """What windows of these lengths need, if their work lies this far above its mean."""
        return excess - (self.capacity - self.load) * lengths


@dataclass(frozen=True)
class CapacityFor:
    """The capacity with this buffer."""

    name: ClassVar[str] = "capacity"
    buffer: float
    load: float

    @property
    def least(self) -> float:
        return self.load

    def need(self, lengths: Any, excess: Any) -> Array:
        return self.load + (excess - self.buffer) / lengths


Question = BufferFor | CapacityFor
