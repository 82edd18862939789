"""A reduced, ordered binary decision diagram of a monotone function, such as a fault tree's."""

import math
from collections.abc import Sequence

import numpy as np

from rams.analysis import Reals

FALSE, TRUE = 0, 1
MAX_STEPS = 100_000
MAX_CUT_SETS = 10_000
_MAX_PARTIAL_CUT_SETS = 30 * MAX_CUT_SETS


class Diagram:
    """A function is the index of its root node. A node's children have lower indices than it has."""

    def __init__(self) -> None:
        self._nodes: list[tuple[float, int, int]] = [(math.inf, FALSE, FALSE), (math.inf, TRUE, TRUE)]
        self._indices: dict[tuple[float, int, int], int] = {}
        self._joined: dict[tuple[int, int, int], int] = {}

    def variable(self, number: int) -> int:
        return self._node(number, FALSE, TRUE)

    def at_least(self, count: int, functions: Sequence[int]) -> int:
        """An OR gate with a count of 1, an AND gate with all of them, a voting gate between."""
        reached = [TRUE] + [FALSE] * count
        for done, function in enumerate(reversed(functions), 1):
            for k in range(min(count, done), max(0, count - len(functions) + done - 1), -1):
                reached[k] = self._join(TRUE, reached[k], self._join(FALSE, function, reached[k - 1]))
        return reached[count]

    def probability(self, root: int, chances: Reals) -> Reals:
        """Exact for independent variables. `chances` has a row for each variable and a column for each case."""
        values = {FALSE: np.zeros(chances.shape[1]), TRUE: np.ones(chances.shape[1])}
        for node in self._below(root):
            variable, low, high = self._nodes[node]
            chance = chances[int(variable)]
            values[node] = chance * values[high] + (1 - chance) * values[low]
        return values[root]

    def minimal_sets(self, root: int) -> list[frozenset[int]]:
        """The smallest sets of variables that make the function true."""
        sets: dict[int, list[frozenset[int]]] = {FALSE: [], TRUE: [frozenset()]}
        stored = 0
        for node in self._below(root):
            variable, low, high = self._nodes[node]
            needing = [rest | {int(variable)} for rest in sets[high] if not self._holds(low, rest)]
            sets[node] = sets[low] + needing
            stored += len(sets[high]) + len(sets[low])
            if len(sets[node]) > MAX_CUT_SETS or stored > _MAX_PARTIAL_CUT_SETS:
                raise ValueError(f"the tree has too many cut sets (the limit is {MAX_CUT_SETS}); split it")
        return sets[root]

    def _holds(self, node: int, true_variables: frozenset[int]) -> bool:
        while node > TRUE:
            variable, low, high = self._nodes[node]
            node = high if variable in true_variables else low
        return node == TRUE

    def _below(self, root: int) -> list[int]:
        """The inner nodes of one function, children first."""
        wanted = {root}
        for node in range(root, TRUE, -1):
            if node in wanted:
                wanted.update(self._nodes[node][1:])
        return sorted(wanted - {FALSE, TRUE})

    def _node(self, variable: float, low: int, high: int) -> int:
        if low == high:
            return low
        index = self._indices.setdefault((variable, low, high), len(self._nodes))
        if index == len(self._nodes):
            self._nodes.append((variable, low, high))
        return index

    def _join(self, deciding: int, first: int, second: int) -> int:
        """OR where `deciding` is TRUE, since one true side decides it; AND where it is FALSE."""
        first, second = sorted((first, second))
        if first <= TRUE or first == second:
            return deciding if first == deciding else second
        key = (deciding, first, second)
        if key not in self._joined:
            if len(self._joined) >= MAX_STEPS:
                raise ValueError(
                    f"the tree takes more than the limit of {MAX_STEPS} steps to solve; split it"
                )
            variable = min(self._nodes[first][0], self._nodes[second][0])
            lows, highs = zip(self._split(first, variable), self._split(second, variable), strict=True)
            self._joined[key] = self._node(
                variable, self._join(deciding, *lows), self._join(deciding, *highs)
            )
        return self._joined[key]

    def _split(self, node: int, variable: float) -> tuple[int, int]:
        own, low, high = self._nodes[node]
        return (low, high) if own == variable else (node, node)
