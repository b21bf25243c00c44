"""The one place where a user's file becomes text."""

import io
import json
import re
import unicodedata
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

import numpy as np

from chargelib.model import MarketError, shown

# Text that gets an apostrophe in CSV. So does text that seems to have one, so that all reads back.
LIKE_A_FORMULA = re.compile(r"'*(\s*[=+\-@＝＋－＠]|[\t\r\n])")
MAX_MEGABYTES = 1000
MAX_JSON_VALUES = 30_000_000
MAX_JSON_DEPTH = 50
_NOT_MARKS = bytes(set(range(256)) - set(b'"[]{}'))
_UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
# The one encoding that is considered beside Unicode. Single-byte encodings accept nearly any
# bytes, so a short file cannot show which of them it is in.
_code_page = ContextVar("code_page", default="cp1252")
_files_read: ContextVar[set[Path]] = ContextVar("files_read")


@contextmanager
def reading_in(encoding: str | None) -> Iterator[None]:
    """Within this block, files that are not in Unicode are read in this encoding."""
    token = _code_page.set(_code_page.get() if encoding is None else str(encoding))
    try:
        yield
    finally:
        _code_page.reset(token)


@contextmanager
def files_read() -> Iterator[set[Path]]:
    """Collect the paths of all files that are read within this block."""
    token = _files_read.set(paths := set[Path]())
    try:
        yield paths
    finally:
        _files_read.reset(token)


def read_text(path: Path) -> str:
    return decode(read_bytes(path), path)[0]


def read_json(path: Path) -> Any:
    return parse_json(read_text(path), path)


def parse_json(text: str, source: Path) -> Any:
    """Size and nesting are checked first, since parsed JSON takes far more memory than its text."""
    count = text.count(",")
    if count > MAX_JSON_VALUES:
        raise MarketError(
            f"{source}: {count:,} values are over the limit of {MAX_JSON_VALUES:,}; use an extract"
        )
    content = text.encode().replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(content.translate(None, _NOT_MARKS), dtype=np.uint8)
    is_text = np.logical_xor.accumulate(marks == ord('"'))
    steps = np.isin(marks, list(b"[{")).astype(np.int8) - np.isin(marks, list(b"]}"))
    if np.cumsum(steps[~is_text], dtype=np.int32).max(initial=0) > MAX_JSON_DEPTH:
        raise MarketError(f"{source}: nested deeper than the limit of {MAX_JSON_DEPTH} levels")
    try:
        return json.loads(text, strict=False)
    except ValueError as error:
        raise MarketError(f"{source}: broken JSON ({error}); is the file complete?") from None


def without_guard(cell: str) -> str:
    """A cell of a CSV file, without the apostrophe that kept a spreadsheet from running it."""
    return cell[1:] if cell.startswith("'") and LIKE_A_FORMULA.match(cell, 1) else cell


def refuse_rows(count: int, most: int, source: object) -> None:
    if count > most:
        raise MarketError(
            f"{source}: {count:,} rows are over the limit of {most:,}; use an extract"
        )


def read_bytes(path: Path) -> bytes:
    """Return the file's content, decompressed, unless it is larger than the limit."""
    from xopen import xopen  # slow to import, and not needed for the paper's markets

    limit = MAX_MEGABYTES * 2**20
    too_large = MarketError(f"{path}: larger than the limit of {MAX_MEGABYTES} MB; use an extract")
    try:
        size = path.stat().st_size
        _files_read.get(set()).add(path.resolve())
        if size <= limit:
            stored = io.BytesIO(path.read_bytes())
            with _only_member(stored) or xopen(stored, "rb", threads=0) as file:
                content = file.read(limit + 1)
            size = len(content)
    except Exception as error:  # each decompressor has its own exceptions
        reason = getattr(error, "strerror", None) or error
        raise MarketError(f"{path}: cannot be read ({reason}); check the path") from None
    if size > limit:
        raise too_large
    return content


def _only_member(stored: io.BytesIO) -> IO[bytes] | None:
    """Open the one file of a zip archive. A workbook is an archive too, but of several files."""
    if not zipfile.is_zipfile(io.BytesIO(stored.getvalue())):
        return None
    archive = zipfile.ZipFile(io.BytesIO(stored.getvalue()))
    names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
    return archive.open(names[0]) if len(names) == 1 else None


def decode(content: bytes, source: Path) -> tuple[str, str]:
    """Return the text, with every line ending in \\n, and the name of its encoding."""
    import chardet  # slow to import, and not needed for the paper's markets

    content = content.rstrip(b"\x1a")  # the end-of-file mark of DOS
    code_page = _code_page.get()
    try:
        encoding = chardet.detect(
            content,
            max_bytes=len(content) + 1,
            include_encodings=["ascii", *_UNICODE, code_page],
            no_match_encoding=code_page,
        )["encoding"]
    except ValueError:
        raise MarketError(f"encoding is {shown(code_page)}; give one such as 'cp1250'") from None
    try:
        text = io.TextIOWrapper(io.BytesIO(content), encoding or code_page).read()
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise MarketError(
            f"{source}: not text in Unicode or {code_page}; give its encoding, or save it as UTF-8"
        )
    return unicodedata.normalize("NFC", text.lstrip("\ufeff")), encoding or code_page
