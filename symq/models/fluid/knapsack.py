"""All cheapest ways to reach a weight with given numbers of items, in whole numbers.

Dynamic programming over the undominated (weight, cost) pairs, cut down by the bound of the linear relaxation. The
tables then guide a search that enters no dead end, so its time is proportional to the number of solutions.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import accumulate
from typing import NamedTuple

from symq import limits

_MOST_STATES = 3_000_000


class Item(NamedTuple):
    weight: int
    cost: int
    count: int  # type: ignore[assignment]


class Knapsack:
    """Minimises the cost subject to a total weight of at least `need`. Costs within `slack` count as equal."""

    def __init__(self, items: Sequence[Item], need: int, slack: int = 0) -> None:
        scale = max(item.weight for item in items) ** 2
        self._order = sorted(range(len(items)), key=lambda k: items[k].cost * scale // items[k].weight)
        self._items, self._need, self._slack = [items[k] for k in self._order], need, slack
        self._weights = [0, *accumulate(item.weight * item.count for item in self._items)]
        self._costs = [0, *accumulate(item.cost * item.count for item in self._items)]
        self._tables: list[tuple[list[int], list[int]]] = []
        self.least_cost: int | None = None
        if self._weights[-1] >= need:
            self._fill_tables()
            self.least_cost = self._cheapest(0, need)

    def solutions(self) -> Iterator[dict[int, int]]:
        """Each minimiser, as the number taken of each item that it uses."""
        if self.least_cost is None:
            return
        pending: list[tuple[int, int, int, dict[int, int]]] = [(0, self._need, self.least_cost + self._slack, {})]
        while pending:
            position, need, budget, taken = pending.pop()
            if need <= 0:
                yield dict(sorted(taken.items()))
                continue
            weight, cost, count = self._items[position]
            for n in range(min(count, budget // cost) + 1):
                rest = self._cheapest(position + 1, need - n * weight)
                if rest is not None and rest <= budget - n * cost:
                    chosen = {**taken, self._order[position]: n} if n else taken
                    pending.append((position + 1, need - n * weight, budget - n * cost, chosen))

    def _fill_tables(self) -> None:
        """Table k holds the undominated pairs that the items from k on can reach, in increasing order."""
        last = bisect_left(self._weights, self._need) - 1
        weight, cost, _ = self._items[last]
        greedy = self._costs[last] - (self._weights[last] - self._need) // weight * cost + self._slack
        self._tables, work = [([0], [0])], 0
        for position in reversed(range(len(self._items))):
            weight, cost, count = self._items[position]
            reached: dict[int, int] = {}
            for old_weight, old_cost in zip(*self._tables[-1], strict=True):
                for n in self._promising(position, old_weight, old_cost, greedy):
                    total = old_cost + n * cost
                    reached[total] = max(reached.get(total, 0), min(old_weight + n * weight, self._need))
                    work += 1
                limits.within(work, _MOST_STATES, "the number of steps in the search for dominant sets")
            weights: list[int] = []
            costs: list[int] = []
            for total in sorted(reached):
                if not weights or reached[total] > weights[-1]:
                    weights.append(reached[total])
                    costs.append(total)
            self._tables.append((weights, costs))
        self._tables.reverse()

    def _promising(self, position: int, weight: int, cost: int, ceiling: int) -> Iterator[int]:
        """The numbers of this item with which the earlier items, taken in fractions, could stay within the ceiling."""
        item = self._items[position]
        # The earlier items are cheaper for their weight, so the bound rises once they can supply the rest.
        for n in range(max(0, -((self._weights[position] + weight - self._need) // item.weight)), item.count + 1):
            rest, spare = self._need - weight - n * item.weight, ceiling - cost - n * item.cost
            if rest > 0:
                last = bisect_left(self._weights, rest) - 1
                partial = self._items[last]
                spare = (spare - self._costs[last]) * partial.weight - (rest - self._weights[last]) * partial.cost
            if spare < 0:
                return
            yield n
            if rest <= 0:
                return

    def _cheapest(self, position: int, need: int) -> int | None:
        if need <= 0:
            return 0
        weights, costs = self._tables[position]
        return costs[index] if (index := bisect_left(weights, need)) < len(weights) else None
