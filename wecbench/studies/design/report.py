"""The report on the design questions."""

from collections.abc import Sequence

from wecbench.base.text import Rows, duration, significant
from wecbench.report.document import Block, Chart, Code, Document, Figure, Heading, Series, Table
from wecbench.solving.result import Record


def deadline_rows(answers: Sequence[Record]) -> Rows:
    update = duration(answers[0]["update"])
    horizon = duration(answers[0]["horizon"])
    rows = [
        [
            "formulation",
            f"longest horizon at Tc = {update}",
            "limited by",
            f"shortest Tc for {horizon}",
        ]
    ]
    for each in answers:
        steps = each["longest_steps"]
        longest = f"{duration(each['longest_horizon'])} ({steps:,} steps)" if steps else "none"
        shortest = duration(each["shortest_update"]) if each["shortest_update"] else "none"
        rows.append([each["label"], longest, each["limited_by"], shortest])
    return rows


def _cells(point: Record) -> list[str]:
    overrun = "-" if point["overrun"] is None else f"{point['overrun']:.1%}"
    counts = (f"{point[name]} of {point['solves']}" for name in ("missed", "failed"))
    return [
        duration(point["update"]),
        duration(point["horizon"]),
        significant(point["steady_power"]),
        overrun,
        *counts,
    ]


_COLUMNS = ["Tc", "horizon", "mean power (W)", "stroke overrun", "late", "failed"]


def best_rows(answers: Sequence[Record]) -> Rows:
    rows = [[each["label"], *_cells(each["best"])] for each in answers if each["best"]]
    return [["earns most with", *_COLUMNS], *rows]


def _line(name: str, points: Sequence[Record], axis: str, solver: str | None = None) -> Series:
    return Series(
        name,
        [each[axis] for each in points],
        [each["steady_power"] for each in points],
        "line+dots",
        solver=solver,
    )


def power_figure(answers: Sequence[Record]) -> Figure:
    charts = []
    for each in answers:
        lines = [
            _line(
                f"horizon {duration(horizon)}",
                [point for point in each["power"] if point["horizon"] == horizon],
                "update",
            )
            for horizon in sorted({point["horizon"] for point in each["power"]})
        ]
        charts.append(Chart(each["label"], "Tc (s)", "mean power (W)", lines, True))
    return Figure("power", "Against Tc and the horizon, with lateness applied.", charts)


def design_report(answers: Sequence[Record], command: str) -> Document:
    earning = [each for each in answers if each["best"]]
    efforts = [
        Chart(title, label, "mean power (W)", lines, True)
        for title, label, key, axis in (
            ("Accuracy", "accuracy asked for", "by_accuracy", "accuracy"),
            ("Iteration cap", "iterations allowed", "by_iterations", "cap"),
        )
        if (
            lines := [
                _line(each["label"], each[key], axis, each["label"])
                for each in earning
                if each[key]
            ]
        )
    ]
    blocks: list[Block] = [
        Heading("The answer"),
        Table(best_rows(answers)),
        Table(deadline_rows(answers)),
    ]
    if earning:
        rows = [
            [each["label"], f"{point['accuracy']:g}", str(point.get("cap", "-")), *_cells(point)]
            for each in earning
            for point in (*each["power"], *each["by_accuracy"][:-1], *each["by_iterations"])
        ]
        blocks += [
            Heading("Mean power"),
            power_figure(earning),
            Figure(
                "effort",
                "At the problem's own Tc and horizon. An inexact answer is applied too.",
                efforts,
            ),
            Table([["solver", "accuracy", "iteration cap", *_COLUMNS], *rows]),
        ]
    method = (
        "Until an answer arrives, the plant follows the last plan, and no new solve starts. All "
        "runs are in the same sea, and their power counts after a warm-up. A setting that keeps "
        "the stroke ranks ahead of one that does not. Measured latencies depend on this machine."
    )
    return Document("wecbench design", [*blocks, Heading("Method"), method, Code(command)])
