"""The shape of a network: the order of its nodes, the shapes that the theory excludes, and a drawing."""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from symq.errors import HypothesisError
from symq.results.blocks import Diagram

Sources = Mapping[str, list[str]]
"""Each node, with the nodes that send customers to it."""


def upstream_first(sources: Sources) -> list[str]:
    """The nodes, each after those that feed it. The streams into a node must have no common past."""
    try:
        order = list(TopologicalSorter(sources).static_order())
    except CycleError as error:
        raise HypothesisError(
            f"the network must be acyclic, but it has the cycle {' -> '.join(error.args[1])}"
        ) from None
    past: dict[str, set[str]] = {}
    for node in order:
        past[node] = {node}
        for source in sources[node]:
            if common := past[node] & past[source]:
                raise HypothesisError(
                    f"paths split at node {max(common, key=order.index)!r} and meet again at node {node!r}, "
                    "so the streams that merge there are not independent"
                )
            past[node] |= past[source]
    return order


def diagram(order: list[str], sources: Sources, arrows: list[tuple[str | None, str | None, Any]]) -> Diagram:
    """Each node one column right of its sources, and as level with them as the column allows."""
    columns: dict[str, int] = {}
    for node in order:
        columns[node] = max((columns[source] + 1 for source in sources[node]), default=0)
    for node in reversed(order):
        targets = [columns[other] for other in order if node in sources[other]]
        columns[node] = min(targets) - 1 if targets else columns[node]
    rows: dict[str, float] = {}
    for column in sorted(set(columns.values())):
        here = [node for node in order if columns[node] == column]
        wanted = {node: sum(rows[s] for s in sources[node]) / len(sources[node]) for node in here if sources[node]}
        free = 0.0
        for node in sorted(here, key=lambda node: wanted.get(node, float("inf"))):
            rows[node] = max(wanted.get(node, free), free)
            free = rows[node] + 1
    return Diagram(
        {node: (columns[node], rows[node]) for node in order}, arrows, "The network, with its routing fractions."
    )
