"""Writing a command's outputs, so that the work survives any one of them failing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from hullprice.errors import InputError
from hullprice.runtime import Budget, catch_interrupt


@contextmanager
def delivering(*outputs: tuple[Path | None, Callable[[Path], None]]) -> Iterator[None]:
    """Write each output that has a path, then run the body, which prints; and only then report failures.

    Files come first, so that a closed pipe loses nothing. A signal to stop waits for them.
    """
    failures: list[InputError] = []
    with catch_interrupt(Budget(), terminate=True):
        for path, write in outputs:
            try:
                if path is not None:
                    write(path)
            except InputError as error:
                failures.append(error)
            except (OSError, MemoryError) as error:
                failures.append(
                    InputError(f"cannot be written: {error or 'out of memory'}", source=str(path))
                )
    yield
    if failures:
        raise InputError(*map(str, failures))
