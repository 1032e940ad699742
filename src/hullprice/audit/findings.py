"""What an audit found, and how near two sums of money must be to count as the same."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass


class Findings(list[str]):
    """What differs: nothing, if the result is right.

    `unchecked` says what could not be checked, and `loose` which claims hold only because they are weak.
    """

    def __init__(
        self, faults: Iterable[str] = (), unchecked: Iterable[str] = (), loose: Iterable[str] = ()
    ) -> None:
        super().__init__(faults)
        self.unchecked, self.loose = list(unchecked), list(loose)

    def include(self, subject: str, other: "Findings") -> None:
        self.extend(f"{subject}: {fault}" for fault in other)
        self.unchecked += [f"{subject}: {claim}" for claim in other.unchecked]
        self.loose += [f"{subject}: {claim}" for claim in other.loose]


@dataclass(frozen=True)
class Tolerance:
    """How far two figures may differ and still agree. `money` is the unit in which the market is solved."""

    money: float

    def of(self, size: float) -> float:
        """The tolerance for one figure. `size` is that of the sums behind a figure, whose rounding it inherits."""
        return 2e-3 * self.money + 1e-8 * abs(size)

    def differs(self, what: str, reported: float, found: float, size: float = 0.0) -> Iterator[str]:
        if abs(reported - found) > self.of(max(abs(found), size)):
            yield f"{what} is given as {self.text(reported)}, but is {self.text(found)}"

    def text(self, amount: float) -> str:
        return f"{amount:,.4f}" if self.money >= 1 else f"{amount:,.10g}"
