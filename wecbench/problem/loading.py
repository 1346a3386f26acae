"""From a catalog name, a file or plain tables to a Problem."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from wecbench.base.errors import InputError, unknown, warn
from wecbench.base.plain import Tables
from wecbench.files.access import parse_toml, read_document
from wecbench.files.schema import KeyTable, canonical
from wecbench.problem.catalog import CATALOG, preset
from wecbench.problem.coverage import coarseness_warning
from wecbench.problem.problem import FORMAT_VERSION, Problem, locate
from wecbench.problem.tables import TABLES, Device, with_changes

Source = str | PathLike[str] | Mapping[str, Any] | Problem

# Keys that stand for data elsewhere. Loading replaces them with that data.
_REFERENCES = {
    "device": ("preset", "file"),
    "wave": ("file", "record", "column", "quantity", "columns", "units"),
}
_OTHER_KEYS = ("name", *(f"{place}.{key}" for place, keys in _REFERENCES.items() for key in keys))
_WAVE_KINDS = (
    "spectrum",
    "frequencies",
    "density",
    "phases",
    "times",
    "elevation",
    "force",
    "inputs",
)


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> Problem:
    """A problem from a catalog name, a TOML or JSON file, or the tables of such a file.

    Args:
        source: The name, the file's path, the tables as a dictionary, or a `Problem`.
        overrides: Values in SI units that replace the source's, as in `{"limits.force": 5e5}`.
    """
    if isinstance(source, Problem) and not overrides:
        return source
    return Template(source).build(overrides or {})


def qualified(key: str) -> str:
    """The full, documented spelling of a key."""
    spelling = key.strip().lower()
    spelling = "device.preset" if spelling == "preset" else spelling
    return spelling if spelling in _OTHER_KEYS else ".".join(locate(key, _OTHER_KEYS))


def parse_value(text: str) -> Any:
    """A value as typed after `=`: TOML, JSON, a bare number, `none` or plain text."""
    text = text.strip()
    if text.lower() in ("none", "null"):
        return None
    for parse in (lambda: parse_toml(f"value = {text}")["value"], lambda: json.loads(text)):
        try:
            value = parse()
        except (ValueError, RecursionError):
            continue
        if isinstance(value, int | float | str | list):
            return value
    try:
        return float(text)
    except ValueError:
        return text


class Template:
    """A source read once, from which many variations can be built."""

    def __init__(self, source: Source) -> None:
        self._path: Path | None = None
        self._referenced: dict[str, Tables] = {}
        self._built: dict[str, KeyTable] = {}  # variations share the tables that they leave alone
        if isinstance(source, Problem):
            self._tables = source.to_tables()
        elif isinstance(source, Mapping):
            self._tables = _normalise(source, Path())
        elif isinstance(source, str) and source.strip().lower() in CATALOG:
            name = source.strip().lower()
            entry = CATALOG[name]
            tables = {"name": name, "device": {"preset": entry.preset}}
            self._tables = _override(tables, entry.changes)
        else:
            self._path = path = Path(source)
            if not path.suffix and len(path.parts) < 2 and not path.exists():
                raise unknown("problem", str(source), CATALOG)
            self._tables = {"name": path.stem} | _read(path)

    def build(self, overrides: Mapping[str, Any]) -> Problem:
        try:
            return self._resolve({qualified(key): value for key, value in overrides.items()})
        except InputError as error:
            if self._path is None:
                raise
            raise InputError(f"{self._path}: {error}") from None

    def _resolve(self, overrides: Tables) -> Problem:
        tables = _override(self._tables, overrides)
        if not tables.get("device"):
            raise InputError("the [device] table is missing: give a preset, a file, or A, b, c, dt")
        defaults = self._device_defaults(tables["device"])
        parts: Tables = {}
        for place in TABLES:
            relevant = (f"{place}.", "device.preset", "device.file")
            edits = [(key, value) for key, value in overrides.items() if key.startswith(relevant)]
            label = repr((place, edits))
            if label not in self._built:
                stated = tables.get(place, {})
                inherited = defaults.get(place, {})
                self._built[label] = self._table(place, stated, inherited)
                self._check_excitation(self._built[label], stated)
            parts[place] = self._built[label]
        name = tables.get("name") or tables["device"].get("preset") or "problem"
        return Problem(name=str(name), **parts)

    def _check_excitation(self, table: KeyTable, stated: Tables) -> None:
        file = stated.get("file") or self._path
        if not isinstance(table, Device) or not file or stated.get("preset"):
            return
        if sentence := coarseness_warning(table):
            warn(f"{file}: {sentence}")

    def _table(self, place: str, stated: Tables, inherited: Tables) -> KeyTable:
        if place == "wave":
            if any(key in stated for key in (*_WAVE_KINDS, "file")):
                inherited = {key: inherited[key] for key in inherited if key not in _WAVE_KINDS}
            inherited = inherited | self._wave_from_file(inherited | stated)
        keys = with_changes(place, inherited, stated)
        skipped = _REFERENCES.get(place, ())
        return TABLES[place](
            **{key: keys[key] for key in keys if key not in skipped and keys[key] is not None}
        )

    def _device_defaults(self, device: Tables) -> Tables:
        """The tables that a preset or a device file brings along."""
        name = device.get("preset")
        file = device.get("file")
        if name is not None and file is not None:
            raise InputError("device has both preset and file; keep one")
        if file is None:
            return {} if name is None else preset(str(name))
        if file not in self._referenced:
            self._referenced[file] = _read(Path(file))
        tables = self._referenced[file]
        if any(key in tables.get("device", {}) for key in _REFERENCES["device"]):
            raise InputError(f"device.file {file} must hold A, b, c and dt itself")
        return tables

    def _wave_from_file(self, wave: Tables) -> Tables:
        file, *choices = (wave.get(key) for key in _REFERENCES["wave"])
        if file is None:
            if any(choice is not None for choice in choices):
                raise InputError(
                    "wave.record, wave.column(s), wave.units and wave.quantity need wave.file"
                )
            return {}
        from wecbench.seas.wave_table import wave_keys

        label = repr((file, choices, wave.get("spectrum"), wave.get("peak_enhancement")))
        if label not in self._referenced:
            self._referenced[label] = wave_keys(Path(file), wave)
        return self._referenced[label]


def _read(path: Path) -> Tables:
    document = read_document(path)
    try:
        return _normalise(document, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _normalise(document: Mapping[str, Any], folder: Path) -> Tables:
    """Keys in their documented case, and files relative to the document's folder."""
    lowered = {str(key).lower(): value for key, value in document.items()}
    if lowered.get("version", FORMAT_VERSION) not in (FORMAT_VERSION, str(FORMAT_VERSION)):
        raise InputError(
            f"version is {lowered['version']!r}, but this wecbench reads version {FORMAT_VERSION}"
        )
    tables = canonical(document, ("version", "name", *TABLES))
    if isinstance(tables.get("name"), dict | list):
        raise InputError("name must be text")
    for place in TABLES.keys() & tables.keys():
        known = (*TABLES[place].model_fields, *_REFERENCES.get(place, ()))
        keys = tables[place] = canonical(tables[place], known, place)
        if keys.get("file") is not None:
            keys["file"] = str(folder / str(keys["file"]))
    return tables


def _override(tables: Tables, overrides: Mapping[str, Any]) -> Tables:
    result = {key: dict(value) if key in TABLES else value for key, value in tables.items()}
    kinds = {qualified(key) for key in overrides} & {
        f"wave.{key}" for key in (*_WAVE_KINDS, "file")
    }
    if kinds & {"wave.file", "wave.spectrum"}:  # another kind of wave replaces the source's
        old = {
            *_WAVE_KINDS,
            *_REFERENCES["wave"],
            *(("height", "period") if "wave.file" in kinds else ()),
        }
        result["wave"] = {
            key: value for key, value in result.get("wave", {}).items() if key not in old
        }
    given = {qualified(key): value for key, value in overrides.items()}
    if "horizon" in result:
        lengths = {name: given.get(f"horizon.{name}") for name in ("steps", "seconds")}
        changes = {name: value for name, value in lengths.items() if value is not None}
        result["horizon"] = with_changes("horizon", result["horizon"], changes)
    for key, value in overrides.items():
        place, _, name = qualified(key).partition(".")
        if not name:
            result["name"] = value
        elif place == "device" and name in _REFERENCES[place]:
            result[place] = {name: str(value)}
        else:
            result.setdefault(place, {})[name] = str(value) if name == "file" else value
    return result
