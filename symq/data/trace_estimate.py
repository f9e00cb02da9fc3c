"""The answer about a trace, as fields, text, JSON and the blocks of a report."""

from dataclasses import asdict
from typing import Any

from symq.data import trace_report
from symq.data.intervals import Interval
from symq.data.sizing import Sizing
from symq.data.slots import Slots
from symq.data.timestamps import Duration
from symq.results.blocks import Block, Table
from symq.results.console import fitted
from symq.results.steps import markdown, step


class TraceEstimate:
    """What `estimate` found for a trace. Work is in the unit of the data, capacity per slot, and time in slots.

    Of `buffer` and `capacity`, the one that was asked for is an `Interval`, and the other is the given number. The
    `chernoff_` and `replayed_` fields are None for the given one, and the replayed ones for several sources too.
    """

    def __init__(self, sizing: Sizing, slots: Slots, confidence: float) -> None:
        self._sizing, self._length, self._replayed = sizing, slots.length, sizing.replayed
        request = sizing.request
        asks_buffer = request.buffer is None
        self.buffer: Any = sizing.answer if asks_buffer else request.buffer
        self.capacity: Any = request.capacity if asks_buffer else sizing.answer
        self.replayed_buffer = self._replayed if asks_buffer else None
        self.replayed_capacity = None if asks_buffer else self._replayed
        self.chernoff_buffer = sizing.chernoff if asks_buffer else None
        self.chernoff_capacity = None if asks_buffer else sizing.chernoff
        self.critical_time = sizing.critical_time
        self.overflow, self.sources, self.confidence = request.overflow, request.sources, confidence
        self.slots, self.mean, self.peak = len(slots.work), sizing.windows.mean, float(slots.work.max())
        self.slot_seconds = slots.length.measured_in("s") if slots.length and slots.length.unit else None
        self.source = slots.source
        self.warnings = (*slots.warnings, *sizing.warnings())

    def as_dict(self) -> dict[str, Any]:
        """Plain data, as `symq estimate --json` prints it. Fields that are None are left out.

        >>> import symq as sq
        >>> sq.estimate(100 * [9, 9, 0, 0, 0, 0], capacity=5).as_dict()["critical_time"]
        2
        """
        fields = {name: value for name, value in vars(self).items() if name[0] != "_" and value is not None}
        plain = {name: asdict(value) if isinstance(value, Interval) else value for name, value in fields.items()}
        return plain | {"warnings": list(self.warnings)}

    @fitted
    def __str__(self) -> str:
        lines = [f"{name:<17} = {value}" for name, value in self._rows]
        return "\n".join([self._data, self._question, *lines, *(f"warning: {warning}" for warning in self.warnings)])

    __repr__ = __str__

    def _repr_markdown_(self) -> str:
        table = "\n".join(["| | |", "|---|---|", *(f"| {name} | {markdown(value)} |" for name, value in self._rows)])
        warnings = (f"**Warning:** {markdown(warning)}" for warning in self.warnings)
        return "\n\n".join([markdown(f"{self._data}; {self._question}"), table, *warnings])

    def _report_blocks(self) -> list[Block]:
        rows = [[name[0].upper() + name[1:], value] for name, value in self._rows]
        return [
            step("The trace has {data}.", data=self._data),
            Table(["Quantity", "Value"], rows, f"For {self._question}."),
            *(step("Warning: {warning}.", warning=warning) for warning in self.warnings),
            *trace_report.blocks(self._sizing),
        ]

    @property
    def _data(self) -> str:
        length = f" of {self._length}" if self._length else ""
        source = f" from {self.source}" if self.source else ""
        return f"{self.slots} slots{length}{source}; mean {_shown(self.mean)} and peak {_shown(self.peak)} per slot"

    @property
    def _question(self) -> str:
        request = self._sizing.request
        if request.capacity is None:
            given = f"buffer {request.buffer:.12g}"
        else:
            load = self.sources * self.mean / request.capacity
            given = f"capacity {request.capacity:.12g} per slot (load {load:.3g})"
        return (
            f"{self.sources} source{'s' * (self.sources > 1)}, {given}, overflow for a share {self.overflow:g} "
            f"of the time; {100 * self.confidence:g}% confidence interval"
        )

    @property
    def _rows(self) -> list[tuple[str, str]]:
        name, answer = self._sizing.question.name, self._sizing.answer
        rows = [(name, f"{_shown(answer.value)}  [{_shown(answer.low)}, {_shown(answer.high)}]")]
        if self._replayed is not None:
            rows.append((f"replayed {name}", _shown(self._replayed)))
        time = f"{self.critical_time} slot{'s' * (self.critical_time > 1)}"
        if self._length and self._length.unit:
            time += f" ({Duration(self.critical_time * self._length.amount, self._length.unit)})"
        return [*rows, (f"Chernoff {name}", _shown(self._sizing.chernoff)), ("critical time", time)]


def _shown(amount: float) -> str:
    return f"{amount:.0f}" if 1e5 <= amount < 1e12 else f"{amount:.6g}"
