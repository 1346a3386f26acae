"""DAQP's C source, from its source package or from a folder of the user's."""

import hashlib
import io
import os
import re
import subprocess
import sys
import tarfile
from http.client import HTTPException
from pathlib import Path
from urllib.parse import urljoin
from urllib.request import urlopen

from wecbench.base.errors import InputError
from wecbench.files.access import cache_folder, read_bytes, write_file

VERSION = "0.11.0"
_ARCHIVE = f"daqp-{VERSION}.tar.gz"
_SHA256 = "2f27baf18d2acca14186498e651b34e0bed455627e777d3fd8ba655e7e40f920"
_MOST_BYTES = 5_000_000
_SECONDS = 30


def daqp_files(folder: Path | None) -> dict[str, bytes]:
    """By their place in a project."""
    files = _from_folder(folder) if folder else _from_archive(_archive())
    return {f"daqp/{name}": content for name, content in files.items()}


def _from_folder(folder: Path) -> dict[str, bytes]:
    root = folder / "csrc" if (folder / "csrc").is_dir() else folder
    paths = [*root.glob("src/*.c"), *root.glob("include/*.h"), *folder.glob("LICENSE")]
    # These names go into a Makefile.
    files = {
        path.name: read_bytes(path)
        for path in paths
        if re.fullmatch(r"\w+(\.[ch])?", path.name, re.ASCII)
    }
    if missing := sorted({"daqp.c", "api.h", "LICENSE"} - files.keys()):
        raise InputError(f"{folder}: this is not DAQP's source; it lacks {', '.join(missing)}")
    if b"DAQP_SLACK_SWITCHED" not in files.get("constants.h", b""):
        raise InputError(f"{folder}: this DAQP is too old; the adapter needs version {VERSION}")
    return files


def _from_archive(content: bytes) -> dict[str, bytes]:
    files = {}
    with tarfile.open(fileobj=io.BytesIO(content)) as archive:
        for member in archive:
            stream = archive.extractfile(member)
            if stream and re.fullmatch(r"[^/]+/(LICENSE|csrc/\w+/\w+\.[ch])", member.name):
                files[member.name.rpartition("/")[2]] = stream.read()
    return files


def _archive() -> bytes:
    kept = cache_folder() / _ARCHIVE
    if kept.is_file() and _is_genuine(content := kept.read_bytes()):
        return content
    remedy = f"unpack DAQP {VERSION} yourself, and name its folder with --daqp-source"
    index = os.environ.get("PIP_INDEX_URL") or _index_of_pip()
    if index is None:
        raise InputError(f"pip is not here to name a package index; set PIP_INDEX_URL, or {remedy}")
    page = f"{index.rstrip('/')}/daqp/"
    try:
        link = re.search(rf'href="([^"]*{re.escape(_ARCHIVE)})', _fetched(page).decode())
        content = _fetched(urljoin(page, link[1])) if link else b""
    except (OSError, ValueError, HTTPException) as error:
        raise InputError(
            f"cannot download DAQP's source ({type(error).__name__}); {remedy}"
        ) from None
    if not _is_genuine(content):
        raise InputError(f"the package index has no {_ARCHIVE} with the expected hash; {remedy}")
    try:
        write_file(kept, content)
    except (InputError, OSError):
        return content  # keeping it only saves a download
    return content


def _index_of_pip() -> str | None:
    """Its help names the index in force, which may be the user's mirror.

    `pip download` would not do: it runs the package's build script.
    """
    command = [sys.executable, "-m", "pip", "download", "--help"]
    environment = os.environ | {"COLUMNS": "1000"}
    text = subprocess.run(command, capture_output=True, text=True, env=environment).stdout
    found = re.search(r"--index-url.*?\(default:? (\S+?)\)", text, re.DOTALL)
    return found[1] if found else None


def _fetched(address: str) -> bytes:
    with urlopen(address, timeout=_SECONDS) as response:
        return bytes(response.read(_MOST_BYTES))


def _is_genuine(content: bytes) -> bool:
    return hashlib.sha256(content).hexdigest() == _SHA256
