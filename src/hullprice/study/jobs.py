"""One case of a batch, packed so that a worker needs no shared disk."""

import hashlib
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from hullprice.cases.sources import EXAMPLE, load, locate
from hullprice.clearing.request import Request
from hullprice.clearing.run import run
from hullprice.errors import HullpriceError, InfeasibleError, InputError, reading
from hullprice.formats.results import json_text
from hullprice.formats.text import read_bytes
from hullprice.runtime import Budget
from hullprice.version import __version__


@dataclass(frozen=True)
class JobOutcome:
    """A result as JSON text, or the status and message of a failure."""

    text: str
    failure: str | None = None

    @classmethod
    def of(cls, error: Exception) -> "JobOutcome":
        if isinstance(error, InputError):
            return cls("; ".join(error.problems), "bad_input")
        message = (
            str(error) if isinstance(error, HullpriceError) else f"{type(error).__name__}: {error}"
        )
        return cls(message, "infeasible" if isinstance(error, InfeasibleError) else "failed")


DIED = JobOutcome("its worker died each time: is there enough memory?", "failed")


def fingerprint(request: Request, *contents: bytes) -> str:
    """Changes with the case, the options or the release."""
    digest = hashlib.sha256(repr((__version__, request)).encode())
    for content in contents:
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()[:20]


@dataclass(frozen=True)
class Job:
    request: Request
    ignore_unsupported: bool
    # By path within the case; none for an example.
    files: dict[str, bytes]

    @classmethod
    def pack(cls, request: Request, ignore_unsupported: bool) -> "Job":
        if request.name.startswith(EXAMPLE):
            return cls(request, ignore_unsupported, {})
        path = locate(request.name)
        with reading(request.name):
            if not path.is_dir():
                return cls(request, ignore_unsupported, {path.name: read_bytes(path)})
            files = {
                f"case/{file.name}": read_bytes(file)
                for file in sorted(path.iterdir())
                if file.is_file()
            }
            if not files:
                raise InputError("the folder is empty")
            return cls(request, ignore_unsupported, files)

    @property
    def key(self) -> str:
        return fingerprint(
            self.request,
            repr((self.ignore_unsupported, list(self.files))).encode(),
            *self.files.values(),
        )


def work(job: Job, threads: int) -> JobOutcome:
    """Runs on a worker."""
    os.environ["HULLPRICE_THREADS"] = str(threads)
    budget = Budget.of(job.request.time_limit)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            source = job.request.name
            for name, content in job.files.items():
                (Path(scratch) / name).parent.mkdir(exist_ok=True)
                (Path(scratch) / name).write_bytes(content)
                source = str(Path(scratch) / name.split("/")[0])
            market = load(source, job.ignore_unsupported).simplified(**job.request.options)
        return JobOutcome(json_text(run(market, replace(job.request, lenient=True), budget)))
    except Exception as error:
        # One case must not end the batch, whatever is wrong with it.
        return JobOutcome.of(error)
