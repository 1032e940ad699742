"""Live progress on a terminal, and Ctrl-C or SIGTERM as a polite stop."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from hullprice.cli.display import printable
from hullprice.runtime import COMPILING, Budget, Progress, catch_interrupt

_COMPILING = "Compiling the best-response kernel. This happens once, and takes about 20 s."
# Where there is no terminal, a long run still says now and then that it is alive.
_QUIET_SECONDS = 15.0


def describe(step: Progress) -> str:
    text = step.stage + (f": iteration {step.iteration}" if step.iteration else "")
    if step.lower is not None:
        text += f", lower {step.lower:,.2f}"
    if step.lower is not None and step.upper is not None:
        text += f", upper {step.upper:,.2f}, gap {max(step.upper - step.lower, 0.0) / max(1.0, abs(step.upper)):.1e}"
    return printable(text)


@contextmanager
def watched(budget: Budget) -> Iterator[Budget]:
    status, spoke = None, time.monotonic()
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        status = Console(stderr=True).status("starting")
        status.start()

    def report(step: Progress) -> None:
        nonlocal spoke
        if step.stage == COMPILING:
            print(_COMPILING, file=sys.stderr)
        elif status:
            status.update(Text(describe(step)))
        elif time.monotonic() > spoke + _QUIET_SECONDS:
            print(describe(step), file=sys.stderr)
            spoke = time.monotonic()

    try:
        with catch_interrupt(budget, terminate=True):
            yield replace(budget, report=report)
    finally:
        if status:
            status.stop()
