"""The first call of compiled code, which loads it from Numba's cache or compiles it."""

from collections.abc import Callable
from typing import Any

from hullprice.errors import NoResultError
from hullprice.runtime import COMPILING, Budget, Progress, Stopped, run_abandonable


def load_compiled(first_call: Callable[[], None], budget: Budget) -> None:
    """Make the call, say so if it has to compile, and give up promptly if the budget ends."""
    from numba.core import event

    compiling = False

    class Announcer(event.Listener):  # type: ignore[misc]
        def on_start(self, _: Any) -> None:
            nonlocal compiling
            if not compiling:
                compiling = True
                budget.report(Progress(COMPILING))

        def on_end(self, _: Any) -> None:
            pass

    def call() -> None:
        with event.install_listener("numba:compile", Announcer()):
            first_call()

    try:
        run_abandonable(call, budget)
    except Stopped as stop:
        if not compiling:
            raise
        raise NoResultError(
            f"{stop} during the one-off compilation; let one run finish it (about 20 s)"
        ) from None
