"""Which things hang together."""

from collections.abc import Hashable, Iterable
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
