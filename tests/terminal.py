"""The command on a pseudo-terminal of a given width."""

import os
import re
import subprocess
import sys
from contextlib import contextmanager, suppress


@contextmanager
def on_a_terminal(folder, *arguments, columns=80):
    """The process, and an iterator over what it writes, without its colours."""
    import pty
    import termios

    mine, its = pty.openpty()
    termios.tcsetwinsize(its, (24, columns))
    environment = {
        name: value for name, value in os.environ.items() if name not in ("COLUMNS", "LINES")
    }
    command = [sys.executable, "-m", "hullprice", *map(str, arguments)]
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), its)
    with subprocess.Popen(
        command, cwd=folder, env=environment | {"TERM": "xterm"}, **streams
    ) as process:
        os.close(its)

        def screen():
            # Reading fails once the process has closed its end.
            with suppress(OSError), os.fdopen(mine, errors="replace") as lines:
                for line in lines:
                    yield re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", line)

        yield process, screen()
