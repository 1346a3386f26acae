"""A progress bar on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

_LOG_SECONDS = 15  # between lines, where there is no terminal to redraw


@contextmanager
def progress_bar(total: int, label: str, *, shown: bool) -> Iterator[Callable[[int], None]]:
    console = Console(stderr=True)
    with Progress(
        label,
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(),
        "left",
        console=console,
        disable=not (shown and total),
        refresh_per_second=2,  # drawing competes with the solvers for the machine
        speed_estimate_period=300,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task("", total=total)
        logged = monotonic()

        def advance(count: int) -> None:
            nonlocal logged
            bar.advance(task, count)
            if shown and not console.is_terminal and monotonic() - logged > _LOG_SECONDS:
                logged = monotonic()
                console.print(bar.get_renderable())

        yield advance
