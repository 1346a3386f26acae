"""One small reader per format, and the choice among them."""

from pathlib import Path

from wecbench.base.errors import InputError
from wecbench.files import matlab, netcdf
from wecbench.files.access import read_bytes, read_text
from wecbench.files.binary import HDF5
from wecbench.files.cells import require_few_cells, split_rows
from wecbench.files.sheet import Sheet
from wecbench.hydro.coefficients import Coefficients
from wecbench.hydro.formats import (
    aqwa,
    bemio,
    capytaine,
    impedance,
    nemoh,
    table,
    wamit,
    wamit_numeric,
)

NETCDF = "Capytaine netCDF"
NUMERIC = "WAMIT .1"
MEASURED = "measured impedance"
_READABLE = (
    "wecbench reads Capytaine's and WecOptTool's netCDF, BEMIO's .h5, WAMIT's .out or .1, a NEMOH "
    "folder, AQWA's .AH1, CSV, and a measured impedance as CSV or MAT"
)
_BY_START = {b"PK\x03\x04": "a workbook or a zip archive", b"\xd0\xcf\x11\xe0": "an Excel workbook"}
_BY_ENDING = {".lis": "AQWA's listing", ".owr": "an OrcaWave result", ".hdb": "a Diodore database"}
_BY_ENDING |= {".sif": "a WADAM result", ".rao": "a HydroStar result", ".4": "WAMIT's motions"}
_BY_ENDING |= dict.fromkeys((".gdf", ".stl", ".msh", ".obj"), "a mesh")
_BY_ENDING |= dict.fromkeys((".yml", ".yaml"), "a YAML file, such as OrcaWave's")


def read_file(path: Path, length_scale: float | None = None) -> tuple[Coefficients, str]:
    """Everything in a file or folder, and the name of its format."""
    if folder := nemoh.folder_of(path):
        return nemoh.read_nemoh(folder), "NEMOH"
    if radiation := wamit_numeric.radiation_file(path):
        return wamit_numeric.read_numeric(radiation, length_scale), NUMERIC
    nemoh.refuse_bare_results(path)
    if path.is_dir():
        raise InputError(f"this folder has no Nemoh.cal, and no single .1 file; {_READABLE}")
    content = read_bytes(path)
    if content.startswith(HDF5) and bemio.is_bemio(content):
        return bemio.read_bemio(content), "BEMIO"
    if content.startswith(netcdf.STARTS):
        return capytaine.read_capytaine(content), NETCDF
    if content.startswith(matlab.START):
        return impedance.read_matlab_impedance(content), MEASURED
    known = [kind for start, kind in _BY_START.items() if content.startswith(start)]
    if other := "".join(known) or _BY_ENDING.get(path.suffix.lower()):
        raise InputError(f"this is {other}, which is not read; {_READABLE}")
    try:
        text = read_text(path, content)
    except InputError as error:
        raise InputError(f"{error}; {_READABLE}" if "binary" in str(error) else error) from None
    require_few_cells(text, path)
    if aqwa.is_aqwa(text):
        return aqwa.read_aqwa(text), "AQWA"
    if wamit.is_wamit(text):
        return wamit.read_wamit(text), "WAMIT .out"
    try:
        sheet = Sheet(path, split_rows(text, path))
        modes = [] if impedance.is_impedance(sheet) else table.modes_of(sheet)
    except InputError as error:
        raise InputError(f"{error}; {_READABLE}") from None
    if not modes:
        return impedance.read_impedance(sheet), MEASURED
    return table.read_table(sheet, modes), "CSV"
