"""A report as data, which the Markdown and the HTML writer both draw. All text is plain."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import numpy as np

from wecbench.base.arrays import Array
from wecbench.base.text import Rows

Style = Literal["line", "dashed", "step", "dots", "rings", "line+dots"]

_MAX_POINTS = 4000
# Okabe and Ito's colours first, which stay apart for colour-blind readers.
_PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#000000", "#8C510A", "#7B3294", "#999933", "#882255", "#777777"),
    *("#44AA99", "#332288", "#EE3377", "#A6761D", "#66A61E", "#BBBBBB"),
)
# In the palette's order. These have the same colour in every report.
_KNOWN_SOLVERS = (
    *("riccati", "daqp", "hpipm", "osqp", "daqp plain", "piqp", "cvxpy", "ipopt", "jax"),
    *("fatrop", "qoco", "qpalm", "clarabel", "highs", "proxqp", "jax newton=false", "scs"),
)


@dataclass(frozen=True)
class Series:
    """`spread` holds a low and a high value for each `y`. `solver` sets the colour and filter.

    `notes` has a further line for each point's hover.
    """

    name: str
    x: Any
    y: Any
    _: KW_ONLY
    style: Style = "line"
    spread: tuple[Any, Any] | None = None
    solver: str | None = None
    notes: Sequence[str] = ()

    def points(self) -> tuple[Array, Array]:
        """A long signal is thinned to the extremes of each stretch, so that no peak is lost."""
        x = np.asarray(self.x, dtype=float)
        y = np.asarray(self.y, dtype=float)
        if len(x) <= _MAX_POINTS or self.spread is not None:
            return x, y
        stretches = np.array_split(np.arange(len(x)), _MAX_POINTS // 2)
        kept = np.unique([(part[y[part].argmin()], part[y[part].argmax()]) for part in stretches])
        return x[kept], y[kept]


@dataclass(frozen=True)
class Heat:
    """`z[row, column]` at `y[row]`, `x[column]`.

    `ratio` colours by factors of ten either side of 1; `classes` names whole-number values.
    Values above `top` share the last colour. Maps with one `bottom` and `top` share a scale.
    With a `number_form`, each cell shows its value.
    """

    x: Any
    y: Any
    z: Any
    _: KW_ONLY
    label: str = ""
    ratio: bool = False
    classes: Sequence[str] = ()
    top: float | None = None
    bottom: float | None = None
    is_diverging: bool = False  # from red through white to blue
    number_form: str = ""

    @property
    def numbers(self) -> list[list[str]]:
        rows = np.asarray(self.z, float)
        return [["" if np.isnan(z) else f"{z:{self.number_form}}" for z in row] for row in rows]


@dataclass(frozen=True)
class Chart:
    """`rules` are labelled horizontal lines; `categories` name the positions 0, 1, ... on x."""

    title: str
    xlabel: str
    ylabel: str
    series: Sequence[Series] = ()
    _: KW_ONLY
    logx: bool = False
    logy: bool = False
    rules: Mapping[str, float] = field(default_factory=dict)
    heat: Heat | None = None
    categories: Sequence[str] = ()
    solver: str | None = None  # if all of it is about one

    @property
    def heading(self) -> str:
        """A chart that is stacked under another has no title of its own."""
        name = self.ylabel.partition(" (")[0]
        return self.title or name[:1].upper() + name[1:]


@dataclass(frozen=True)
class Figure:
    """Charts side by side, or `stacked` over one x axis. `name` is the file's, never a user's."""

    name: str
    caption: str
    charts: Sequence[Chart]
    stacked: bool = False


@dataclass(frozen=True)
class Heading:
    text: str
    level: int = 2


@dataclass(frozen=True)
class Table:
    rows: Rows


@dataclass(frozen=True)
class Code:
    text: str


Block = str | Heading | Table | Code | Figure


@dataclass(frozen=True)
class Document:
    title: str
    blocks: Sequence[Block]

    @property
    def solvers(self) -> list[str]:
        return solvers_of(block for block in self.blocks if isinstance(block, Figure))


def solvers_of(figures: Iterable[Figure]) -> list[str]:
    charts = [chart for figure in figures for chart in figure.charts]
    parts: list[Chart | Series] = [
        *charts,
        *(series for chart in charts for series in chart.series),
    ]
    return sorted({part.solver for part in parts if part.solver})


def colour(series: Series, position: int, solvers: Sequence[str]) -> str:
    """A solver that is not known keeps, throughout a document, a colour that no other has there."""
    if not series.solver:
        return _PALETTE[position % len(_PALETTE)]
    known = dict(zip(_KNOWN_SOLVERS, _PALETTE, strict=False))
    tints = {solver: known.get(solver.removesuffix(" (untuned)")) for solver in solvers}
    spare = [tint for tint in _PALETTE if tint not in tints.values()]
    others = [solver for solver, tint in tints.items() if tint is None]
    return tints[series.solver] or spare[others.index(series.solver) % len(spare)]


def class_colours(count: int) -> Sequence[str]:
    return ("#D55E00", "#F0E442", "#56B4E9", "#009E73")[:count]


DIVERGING_COLOURS = ((0, "#f4844d"), (0.5, "#ffffff"), (1, "#56b4e9"))  # black text reads on all
# From far below 1 to far above it, with a jump at 1 so that being just late shows.
RATIO_COLOURS = (
    (0, "#053061"),
    (0.25, "#4393c3"),
    (0.5, "#e6f1f7"),
    (0.5, "#f4844d"),
    (1, "#67001f"),
)


def ratio_decades(heat: Heat) -> tuple[Array, int]:
    """`log10 z`, and the decades that the colours span each way; the same for every chart."""
    return np.log10(np.asarray(heat.z, dtype=float)), 4
