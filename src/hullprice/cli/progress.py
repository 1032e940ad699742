"""Live progress on a terminal, and Ctrl-C or SIGTERM as a polite stop."""

import math
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hullprice.cli.display import printable
from hullprice.runtime import COMPILING, Budget, Progress, catch_interrupt, command_budget

# Where there is no terminal, a long run still says now and then that it is alive.
_QUIET_SECONDS = 15.0


@contextmanager
def watched(deadline: float = math.inf) -> Iterator[None]:
    """The library calls made inside this end at the deadline or at a signal, and show their progress."""
    budget, status, spoke = Budget(deadline), None, time.monotonic()
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        status = Console(stderr=True).status("starting")
        status.start()

    def report(step: Progress) -> None:
        nonlocal spoke
        if step.stage == COMPILING:
            print(step, file=sys.stderr)
        elif status:
            status.update(Text(printable(str(step))))
        elif time.monotonic() > spoke + _QUIET_SECONDS:
            print(printable(str(step)), file=sys.stderr)
            spoke = time.monotonic()

    token = command_budget.set(replace(budget, report=report))
    try:
        with catch_interrupt(budget, terminate=True):
            yield
    finally:
        command_budget.reset(token)
        if status:
            status.stop()
