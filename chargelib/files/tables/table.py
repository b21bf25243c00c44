"""Tables as people save them, in CSV or xlsx. The header is found by the names it holds."""

import csv
import io
import itertools
import operator
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from chargelib.files.tables.text import MAX_MEGABYTES, decode, read_bytes, refuse_rows
from chargelib.model.errors import MarketError, listed, repeated, shown

MAX_ROWS = 2_000_000
_TITLE_ROWS = 60
_SEPARATORS = ",;\t|"
_END = "\0"  # never in decoded text

_Rows = Iterator[tuple[int, Sequence[Any]]]


def folded(name: object) -> str:
    """A name without case, accents, spaces or punctuation: `Längen-Grad` is `langengrad`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", str(name).casefold()))


def read_table(
    path: Path, known: Collection[str], only_known: bool = True, most: int = MAX_ROWS
) -> pd.DataFrame:
    """The cells under the row that holds most of the `known` names, indexed by line.

    Columns have folded names. Text is stripped, an empty cell is "", and a workbook's numbers and
    dates keep their types.
    """
    content, wanted = read_bytes(path), {folded(name) for name in known}
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise MarketError(f"{path}: an old or protected Office file; save it as xlsx or CSV")
    if content.startswith(b"PK\3\4"):
        rows = _workbook_rows(content, path, wanted, most)
    else:
        rows = _text_rows(decode(content, path), path, wanted, most)
    header = [folded(_cell(name)) for name in next(rows, (0, ()))[1]]
    if not wanted.intersection(header):
        found = f"starts with {shown(listed(filter(None, header)))}" if any(header) else "is empty"
        raise MarketError(
            f"{path}: no header found: the file {found}; give a table with columns such as "
            f"{listed(known, 6)}"
        )
    if twice := repeated([name for name in header if name in wanted]):
        raise MarketError(f"{path}: the column {twice} is repeated; keep one")
    kept = {name: i for i, name in enumerate(header) if name in wanted or (name and not only_known)}
    lines, records, width = [], [], len(header)
    pick = operator.itemgetter(*kept.values(), 0)  # one more, so that it always gives a tuple
    for line, row in rows:
        if len(row) != width:
            if any(_cell(cell) != "" for cell in row[width:]):
                raise MarketError(
                    f"{path}, line {line}: {len(row)} cells under {width} column names; "
                    "put quotes around cells that hold the separator, such as decimal commas"
                )
            row = [*row, *[""] * width]
        if _cell(row[0]) != "" or any(_cell(cell) != "" for cell in row):
            lines.append(line)
            records.append(pick(row))
    columns = {name: [_cell(record[i]) for record in records] for i, name in enumerate(kept)}
    table = pd.DataFrame(columns, index=lines, dtype=object)
    headers = table  # joined files repeat the header
    for name in kept:
        spellings = [c for c in headers[name].unique() if str(c)[:1] not in "-0123456789"]
        headers = headers[headers[name].isin([cell for cell in spellings if folded(cell) == name])]
    table = table.drop(headers.index)
    refuse_rows(len(table), most, path)
    if table.empty:
        raise MarketError(f"{path}: there are no rows under the header; give at least one")
    return table


def _cell(value: Any) -> Any:
    return value.strip() if isinstance(value, str) else "" if value is None else value


def _matches(row: Iterable[Any], wanted: set[str]) -> int:
    return len(wanted.intersection(map(folded, row)))


def _text_rows(text: str, path: Path, wanted: set[str], most: int) -> _Rows:
    lines, filled = list[str](), list[int]()
    for found in re.finditer(r".*\n|.+", text):
        filled += [len(lines)] * bool(found[0].strip())
        lines.append(found[0])
        if len(filled) > _TITLE_ROWS + 40:
            break
    filled = filled[:_TITLE_ROWS]

    def matches(start: tuple[int, str]) -> int:
        try:
            reader = csv.reader(
                lines[start[0] : start[0] + 40], delimiter=start[1], skipinitialspace=True
            )
            return _matches(next(reader), wanted)
        except csv.Error:
            return 0

    if not filled:
        return
    first, separator = max(itertools.product(filled, _SEPARATORS), key=matches)
    text = text[sum(map(len, lines[:first])) :]
    if text.count("\n") > most:
        refuse_rows(_count_rows(text, lines[first], separator), most, path)
    # A last line of our own shows whether an open quote has swallowed the rest of the file.
    source = itertools.chain(io.StringIO(text), ["\n", _END])
    reader, line = csv.reader(source, delimiter=separator, skipinitialspace=True), first + 1
    try:
        for row in reader:
            if row == [_END]:
                return
            if row and row[-1].endswith(_END):
                raise csv.Error("a quote is never closed")
            yield line, row
            line = first + reader.line_num + 1
    except csv.Error as error:
        raise MarketError(f"{path}, line {line}: broken CSV ({error}); check the quotes") from None


def _count_rows(text: str, header: str, separator: str) -> int:
    """The rows under the header, without parsing them."""
    headers = text.count(f"\n{header}")
    unquoted = "x".join(text.replace('""', "").split('"')[::2]) + "\n"
    blanks = re.findall(rf"\n[ \t{re.escape(separator)}]*(?=\n)", unquoted)
    return unquoted.count("\n") - len(blanks) - headers - 1


def _workbook_rows(content: bytes, path: Path, wanted: set[str], most: int) -> _Rows:
    import openpyxl  # slow to import, and seldom needed

    try:
        size = sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if size > 2 * MAX_MEGABYTES * 2**20:
            raise MarketError(f"{path}: unpacks to over {2 * MAX_MEGABYTES} MB; use an extract")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        heads = []
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs declare too few cells
            top = sheet.iter_rows(max_row=_TITLE_ROWS, values_only=True)
            heads += [(_matches(row, wanted), sheet, line) for line, row in enumerate(top, start=1)]
        if not heads:
            return
        best, sheet, first = max(heads, key=lambda head: head[0])
        if best and len(alike := {s.title for count, s, _ in heads if count == best}) > 1:
            raise MarketError(
                f"{path}: the sheets {listed(sorted(alike))} hold the same columns; keep one"
            )
        xml = zipfile.ZipFile(io.BytesIO(content)).read(sheet._worksheet_path)
        filled = re.findall(rb"</(?:v|is)></c>(?:<c [^>]*/>)*</row>", xml)
        refuse_rows(len(filled) - first, most, path)
        rows = enumerate(sheet.iter_rows(min_row=first, values_only=True), start=first)
        width = len((header := next(rows))[1])
        yield header
        yield from ((line, row[:width]) for line, row in rows)  # notes may stand beside a table
    except MarketError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do
        raise MarketError(
            f"{path}: not a readable xlsx workbook ({shown(str(error))}); save it as xlsx or CSV"
        ) from None
