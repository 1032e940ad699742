"""Public cases by name, such as `public:grids/case118_2017-02-01`: downloaded once, checked by hash, and kept.

`public.toml` lists them. A copy under `HULLPRICE_CASES` is used where there is one, and is never written to.
"""

import hashlib
import os
import tomllib
from functools import cache
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote

from hullprice.errors import InputError
from hullprice.market.record import suggest

PUBLIC = "public:"
_HOST = "https://raw.githubusercontent.com"


class PublicFile(NamedTuple):
    # Under the folder of cases, and under the host.
    path: str
    address: str
    sha256: str

    @property
    def url(self) -> str:
        return f"{os.environ.get('HULLPRICE_MIRROR', _HOST).rstrip('/')}/{quote(self.address)}"

    def is_in(self, folder: Path) -> bool:
        """Whether the folder holds it, with the published contents."""
        try:
            return hashlib.sha256((folder / self.path).read_bytes()).hexdigest() == self.sha256
        except OSError:
            return False


class PublicCase(NamedTuple):
    # Its file or folder, under the folder of cases.
    path: str
    credit: str
    files: list[PublicFile]


@cache
def public_cases() -> dict[str, PublicCase]:
    cases: dict[str, PublicCase] = {}
    listed = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))
    for folder, source in listed.items():
        for place, address, sha256 in source["files"]:
            path = f"{folder}/{place.split('/')[0]}" if source["many"] else folder
            name = PUBLIC + path.removesuffix(".gz").removesuffix(".json")
            pinned = f"{source['repository']}/{source['commit']}/{address}"
            case = cases.setdefault(name, PublicCase(path, source["credit"], []))
            case.files.append(PublicFile(f"{folder}/{place}", pinned, sha256))
    return cases


def named(name: str) -> PublicCase:
    cases = public_cases()
    if name not in cases:
        hint = suggest(name, cases) or "; `hullprice fetch` lists them"
        raise InputError(f"there is no such public case{hint}", source=name)
    return cases[name]


def at_hand(name: str) -> Path | None:
    """Its file or folder, if it needs no download."""
    case = named(name)
    if own := os.environ.get("HULLPRICE_CASES"):
        folder = Path(own)
        if all((folder / file.path).exists() for file in case.files):
            if changed := [file.path for file in case.files if not file.is_in(folder)]:
                why = "is not the published file: remove it, or open it by its path"
                raise InputError(f"{folder / changed[0]} {why}", source=name)
            return folder / case.path
    return _cache() / case.path if all(file.is_in(_cache()) for file in case.files) else None


def fetched(name: str) -> Path:
    """Its file or folder, which is downloaded if need be."""
    if path := at_hand(name):
        return path
    import pooch

    case, folder = named(name), _cache()
    missing = [file for file in case.files if not file.is_in(folder)]
    for done, file in enumerate(missing):
        target = folder / file.path
        try:
            # It writes beside the target, and moves the file there only if the hash is right.
            pooch.retrieve(file.url, f"sha256:{file.sha256}", target.name, target.parent)
        except ValueError:
            raise InputError(f"{file.url} is not the published file", source=name) from None
        except OSError as error:
            steps = "".join(f"\n  save {one.url} as {folder / one.path}" for one in missing[done:])
            failed = f"it could not be downloaded ({_cause(error)}). To do that by hand:{steps}"
            raise InputError(failed, source=name) from None
    pooch.get_logger().info("For %s, please cite: %s.", name, case.credit)
    return folder / case.path


def _cache() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("HULLPRICE_CACHE") or user_cache_path("hullprice"))


def _cause(error: BaseException) -> str:
    """The innermost, since each library on the way wraps it in a longer message."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    return getattr(error, "strerror", None) or str(error)
