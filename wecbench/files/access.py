"""The one place where users' files are read, decoded and written."""

import codecs
import gzip
import io
import json
import os
import re
import shutil
import tomllib
import zlib
from pathlib import Path
from typing import Any
from uuid import uuid4

from wecbench.base.errors import InputError
from wecbench.base.plain import Tables

MAX_BYTES = 200_000_000
MAX_NESTING = 8
MAX_LINES = 2_000_000
# in a TOML or JSON file
MAX_KEYS = 100_000
MAX_ENTRIES = 10_000_000
UNDECODED = "\N{REPLACEMENT CHARACTER}"

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
read_so_far: set[Path] = set()  # so that a command can refuse to write over its own input
_GZIP = b"\x1f\x8b"
_CHUNK = 1 << 20
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.){0,999}+"|'[^'\n]{0,999}+')[ \t]*+"""
_LONG_KEY = re.compile(
    rf"(?:^|[\[{{,])[ \t]*+(?:{_KEY_PART}\.[ \t]*+){{{4 * MAX_NESTING}}}", re.MULTILINE
)
_HEADER = re.compile(r"^[ \t]*+\[++[^\n,]*+$", re.MULTILINE)
_ROW = re.compile(r"[\s\[]*[-+]?\d+\.?\d*(e[-+]?\d+)?[\s\]]*$")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def _bounded(stream: Any, path: Path) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        if content.write(chunk) and content.tell() > MAX_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB")
    return content.getvalue()


def read_bytes(path: Path) -> bytes:
    read_so_far.add(path)
    try:
        with path.open("rb") as stream:
            content = _bounded(stream, path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if content.startswith(_GZIP):  # as NDBC serves its archives
        try:
            content = _bounded(gzip.GzipFile(fileobj=io.BytesIO(content)), path)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{path}: a damaged gzip file: {error}") from None
    if not content:
        raise InputError(f"{path}: the file is empty")
    return content


def read_text(path: Path, content: bytes | None = None) -> str:
    """Text with plain line ends.

    Bytes of a legacy code page become `UNDECODED`: harmless in a comment or a title,
    and refused by the caller where they would change a value.
    """
    content = content or read_bytes(path)
    if max(content.count(b"\n"), content.count(b"\r")) > MAX_LINES:
        raise InputError(f"{path}: more than the limit of {MAX_LINES:,} lines")
    text = content.decode(_encoding(content), errors="replace")
    if _CONTROL_CHARACTERS.search(text):
        raise InputError(f"{path}: this is a binary file, not text")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:200]
    if head[1::2].count(0) > len(head) / 3 and 0 not in head[::2]:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 3 and 0 not in head[1::2]:
        return "utf-16-be"
    return "utf-8"


def read_document(path: Path) -> Tables:
    """A TOML or JSON file as nested dictionaries."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    is_json = text.lstrip().startswith("{") or path.suffix.lower() == ".json"
    if text.count(":" if is_json else "=") > MAX_KEYS:
        raise InputError(f"{path}: more than the limit of {MAX_KEYS:,} keys")
    if text.count(",") + text.count("[") + text.count("{") > MAX_ENTRIES:
        raise InputError(f"{path}: more than the limit of {MAX_ENTRIES:,} values")
    try:
        document = json.loads(text, object_pairs_hook=_unique) if is_json else parse_toml(text)
    except ValueError as error:
        raise InputError(f"{path}: not valid {'JSON' if is_json else 'TOML'}: {error}") from None
    except RecursionError:
        raise InputError(f"{path}: nested deeper than {MAX_NESTING} levels") from None
    if not isinstance(document, dict):
        raise InputError(f"{path}: expected tables of keys at the top level")
    _check_values(document, path, 1)
    return document


def parse_toml(text: str) -> Tables:
    """tomllib takes memory in the square of a dotted key's parts, so those are counted first."""
    if _LONG_KEY.search(text):
        raise RecursionError
    dots = sum(
        header[0].count(".") + 1 for header in _HEADER.finditer(text) if not _ROW.match(header[0])
    )
    if dots > MAX_KEYS:
        raise ValueError(f"more than the limit of {MAX_KEYS:,} tables")
    return tomllib.loads(text)


def _unique(pairs: list[tuple[str, Any]]) -> Tables:
    table: Tables = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"the key {key!r} is given twice")
        table[key] = value
    return table


def _check_values(container: Tables | list[Any], path: Path, depth: int) -> None:
    if depth > MAX_NESTING:
        raise InputError(f"{path}: nested deeper than {MAX_NESTING} levels")
    for value in container.values() if isinstance(container, dict) else container:
        if isinstance(value, dict | list):
            _check_values(value, path, depth + 1)
        elif isinstance(value, str) and UNDECODED in value:
            raise InputError(f"{path}: {value[:80]!r} is not UTF-8; save the file as UTF-8")


def cache_folder() -> Path:
    """For what is slow to make, and can be made again."""
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "wecbench")


def write_file(path: Path, content: str | bytes) -> None:
    """A file is replaced in one step, so that a failed write loses nothing."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if path.exists() and not path.is_file():  # a pipe or a device must stay one
            path.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)  # and so must a link
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _replace(path: Path, data: bytes) -> None:
    partial = path.parent / f".wecbench.{uuid4().hex}.partial"
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        partial.write_bytes(data)
        if path.exists():
            shutil.copymode(path, partial)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
