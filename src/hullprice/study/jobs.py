"""One case of a batch, packed so that a worker needs no shared disk."""

import hashlib
import json
import os
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

from hullprice.cases.beside import SideFiles
from hullprice.cases.sources import EXAMPLE, load, locate, simplified
from hullprice.clearing.request import Request
from hullprice.clearing.run import run
from hullprice.errors import HullpriceError, InfeasibleError, InputError, reading
from hullprice.formats.native.document import from_market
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


def label(request: Request) -> str:
    """A case's name in a batch's tables."""
    date = request.options.get("date")
    return f"{request.name}, {date}" if date else request.name


@dataclass(frozen=True)
class Job:
    request: Request
    ignore_unsupported: bool
    # By path within the case; none for an example.
    files: dict[str, bytes]
    # The name and content of a file of observed prices.
    observed: tuple[str, bytes] | None = None

    @classmethod
    def pack(
        cls, request: Request, ignore_unsupported: bool, observed: tuple[str, bytes] | None = None
    ) -> "Job":
        return cls(request, ignore_unsupported, _files(request, ignore_unsupported), observed)

    @property
    def key(self) -> str:
        return fingerprint(
            self.request,
            repr((self.ignore_unsupported, list(self.files))).encode(),
            *self.files.values(),
            *(self.observed or ())[1:],
        )


def _files(request: Request, ignore_unsupported: bool) -> dict[str, bytes]:
    if request.name.startswith(EXAMPLE):
        return {}
    path = locate(request.name)
    with reading(request.name):
        inside = (
            [file for file in sorted(path.iterdir()) if file.is_file()] if path.is_dir() else []
        )
        # One day is far smaller than its source, and a source may be spread over several folders.
        if "date" in request.options or (path.is_dir() and not inside):
            market = load(request.name, ignore_unsupported, request.options.get("date"))
            return {"case.json": json.dumps(from_market(market)).encode()}
        return {f"case/{file.name}": read_bytes(file) for file in inside} or {
            path.name: read_bytes(path)
        }


def work(job: Job, threads: int) -> JobOutcome:
    """Runs on a worker."""
    os.environ["HULLPRICE_THREADS"] = str(threads)
    request, budget = replace(job.request, lenient=True), Budget.of(job.request.time_limit)
    try:
        with tempfile.TemporaryDirectory() as scratch:
            source = request.name
            for name, content in job.files.items():
                (Path(scratch) / name).parent.mkdir(exist_ok=True)
                (Path(scratch) / name).write_bytes(content)
                source = str(Path(scratch) / name.split("/")[0])
            market = load(source, job.ignore_unsupported, request.options.get("date"))
        if job.observed:
            with tempfile.TemporaryDirectory() as scratch:
                (path := Path(scratch) / job.observed[0]).write_bytes(job.observed[1])
                request = SideFiles(observed=path).into(request, market, request.name)
        return JobOutcome(json_text(run(simplified(market, request.options), request, budget)))
    except Exception as error:
        # One case must not end the batch, whatever is wrong with it.
        return JobOutcome.of(error)
