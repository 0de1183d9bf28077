"""Any circuit as branches between named nodes, each made of parts in series and in parallel."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

from models.circuits.circuit import Circuit, Element


@dataclass(frozen=True)
class Wiring:
    """From the node `start` to `end`: one element, or else `parts` in series or in parallel."""

    start: str
    end: str
    element: Element | None = None
    parts: tuple[Wiring, ...] = ()
    parallel: bool = False

    @property
    def rows(self) -> int:
        """How many elements stand above each other."""
        rows = [part.rows for part in self.parts] or [1]
        return sum(rows) if self.parallel else max(rows)

    def leaving(self, node: str) -> Wiring:
        """The same branch, turned round if need be so that it starts at `node`."""
        if node == self.start:
            return self
        parts = tuple(part.leaving(part.end) for part in self.parts)
        return replace(self, start=node, end=self.start, parts=parts[:: 1 if self.parallel else -1])


def branches_of(circuit: Circuit) -> list[Wiring]:
    """One for a series-parallel one-port, and up to three for a pi. A line is drawn as one wire."""
    wired = [e for e in circuit.elements if e.kind != "K"]
    branches = [Wiring(e.nodes[0], e.nodes[len(e.nodes) // 2], e) for e in wired]
    named = {*circuit.pins, *(node for e in wired if e.kind == "T" for node in e.nodes[1::2])}
    while _join_two(branches, named):
        pass

    def rank(node: str) -> int:
        return 0 if node == circuit.pins[0] else 2 if node == circuit.pins[-1] else 1

    return [branch.leaving(min(branch.start, branch.end, key=rank)) for branch in branches]


def _join_two(branches: list[Wiring], named: set[str]) -> bool:
    """In place; false if no two are in parallel, or in series at a node that needs no name."""
    ends = [node for branch in branches for node in (branch.start, branch.end)]
    for (i, first), (j, second) in itertools.combinations(enumerate(branches), 2):
        own, other = {first.start, first.end}, {second.start, second.end}
        joints = [node for node in own & other if ends.count(node) == 2 and node not in named]
        if own == other:
            pair = first, second.leaving(first.start)
        elif joints:
            pair = first.leaving((own - other).pop()), second.leaving(joints[0])
        else:
            continue
        parallel = own == other
        parts = (
            each.parts if each.parts and each.parallel == parallel else [each] for each in pair
        )
        branches[i] = Wiring(
            pair[0].start, pair[1].end, None, (*itertools.chain(*parts),), parallel
        )
        del branches[j]
        return True
    return False


Branch = Wiring
