"""Which things hang together."""

import random
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

T = TypeVar("T", bound=Hashable)


def components(nodes: Iterable[T], edges: Iterable[tuple[T, T]]) -> list[list[T]]:
    """The connected groups of `nodes`, each in the order given."""
    leader = {node: node for node in nodes}

    def find(node: T) -> T:
        while leader[node] != node:
            leader[node] = leader[leader[node]]
            node = leader[node]
        return node

    for a, b in edges:
        leader[find(a)] = find(b)
    groups: dict[T, list[T]] = {}
    for node in leader:
        groups.setdefault(find(node), []).append(node)
    return list(groups.values())


def bridges(nodes: int, edges: Sequence[Sequence[int]]) -> set[int]:
    """The edges that lie on no cycle, by position. Nodes are numbered from 0."""
    # Each edge outside a spanning forest gets a random mark, which it adds to both its ends. A
    # forest edge is on a cycle exactly if the marks in the subtree below it do not cancel.
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(nodes)]
    for k, (a, b) in enumerate(edges):
        neighbours[a].append((b, k))
        neighbours[b].append((a, k))
    above: dict[int, tuple[int, int]] = {}
    for root in range(nodes):
        if root not in above:
            above[root], waiting = (root, -1), [root]
            for node in waiting:
                for other, k in neighbours[node]:
                    if other not in above:
                        above[other] = (node, k)
                        waiting.append(other)
    forest, marks, draw = {k for _, k in above.values()}, [0] * nodes, random.Random(0)
    for k, (a, b) in enumerate(edges):
        mark = 0 if k in forest else draw.getrandbits(128)
        marks[a] ^= mark
        marks[b] ^= mark
    found = set()
    for node, (parent, k) in reversed(above.items()):
        if k >= 0:
            marks[parent] ^= marks[node]
            found |= set() if marks[node] else {k}
    return found
