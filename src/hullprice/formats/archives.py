"""Zip files: a workbook, or a case or table that was packed to be sent."""

import io
import lzma
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from hullprice.errors import InputError
from hullprice.formats.text import MAX_BYTES, TOO_LARGE

ZIP = b"PK\x03\x04"
_MOST_FILES = 10_000
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    OSError,
    RuntimeError,
    EOFError,
    ValueError,
)


def open_archive(content: bytes) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except _DAMAGE as error:
        raise InputError(f"not a readable xlsx workbook or zip file ({error})") from None
    if sum(item.file_size for item in archive.infolist()) > MAX_BYTES:
        raise InputError(TOO_LARGE)
    if len(archive.infolist()) > _MOST_FILES:
        raise InputError(f"it holds more than {_MOST_FILES:,} files")
    return archive


def is_workbook(content: bytes) -> bool:
    """Whether a zip file is one."""
    names = open_archive(content).namelist()
    if "content.xml" in names and "mimetype" in names:
        raise InputError("it is an OpenDocument file: save it as xlsx")
    return "[Content_Types].xml" in names


@contextmanager
def unpacked(content: bytes) -> Iterator[Path]:
    """The one file or the folder that a zip file holds, for as long as it is needed."""
    archive = open_archive(content)
    # What a Mac adds is no part of it.
    items = [
        item
        for item in archive.infolist()
        if not (
            item.is_dir() or "__MACOSX" in item.filename or Path(item.filename).name.startswith(".")
        )
    ]
    if len({item.filename.lower() for item in items}) < len(items):
        raise InputError("it holds two files of one name")
    with tempfile.TemporaryDirectory() as scratch:
        try:
            # The library keeps every path inside the folder, and makes no links.
            archive.extractall(scratch, items)
        except _DAMAGE as error:
            raise InputError(f"it cannot be unpacked ({error})") from None
        path = Path(scratch)
        while path.is_dir() and len(inside := list(path.iterdir())) == 1:
            path = inside[0]
        try:
            yield path
        except InputError as error:
            if error.source and error.source.startswith(scratch):
                name = Path(error.source).name
                raise InputError(*(f"{name}: {problem}" for problem in error.problems)) from None
            raise
