"""The report on a year at a site."""

from wecbench.base.text import counted, duration, significant
from wecbench.report.document import Block, Code, Document, Heading, Table
from wecbench.simulation.stroke_rule import RULE
from wecbench.studies.site.figures import efficiency_figure, power_matrices, year_maps
from wecbench.studies.site.result import Site
from wecbench.studies.site.year import NAMES, Year
from wecbench.studies.software_table import software_table


def site_report(site: Site, command: str) -> Document:
    year = site.year
    run = year.mpc_runs[0]
    return Document(
        f"A year of {run.problem}",
        [
            Heading("The answer"),
            answer(site),
            Table(site.rows()),
            *site.warnings,
            *_by_efficiency(year),
            Heading("Sea state by sea state"),
            power_matrices(year.cells),
            year_maps(year.cells),
            Heading("Machine, method and limits"),
            software_table(year.mpc_runs),
            *_method(year),
            "To reproduce this report:",
            Code(command),
        ],
    )


def answer(site: Site) -> str:
    year = site.year
    run = year.mpc_runs[0]
    if not year.counted_cells:
        return "No sea state has a result for every controller."
    best = year.best_baseline
    ratio = year.ratio("mpc", best)
    if ratio.ratio is None:
        return f"MPC with {run.formulation} cannot be compared: no simple law nets more than 0."
    text = (
        f"At an efficiency of {year.efficiency:g}, MPC with {run.formulation} and the "
        f"{run.forecast} forecast nets {ratio} times the energy of the best simple law, the "
        f"{NAMES[best]}."
    )
    if "perfect_mpc" in year.controllers:
        text += f" With a perfect forecast it nets {year.ratio('perfect_mpc', best)} times."
    seeds = len(year.by_seed("mpc"))
    text += f" Intervals are of 95%, over {seeds} seeds." if seeds > 1 else " That is of one seed."
    if site.span_hours is not None:
        text += f" The record spans {significant(site.span_hours)} hours."
    worst = max(cell.worst_over_update or 0 for cell in year.cells)
    return (
        f"{text} The worst latency is {significant(100 * worst)}% of Tc = {duration(run.update)}."
    )


def _by_efficiency(year: Year) -> list[Block]:
    years = year.at_each_efficiency()
    if len(years) < 2:
        return []
    rows = [["efficiency", "best simple law", *(NAMES[name] for name in year.mpc_controllers)]]
    for other in years:
        best = other.best_baseline
        ratios = [str(other.ratio(name, best)) for name in year.mpc_controllers]
        rows.append([f"{other.efficiency:g}", NAMES[best], *ratios])
    return [
        Heading("Against the efficiency"),
        "Net energy over that of the best simple law, which is tuned again for each efficiency.",
        Table(rows),
        efficiency_figure(year),
    ]


def _method(year: Year) -> list[Block]:
    run = year.mpc_runs[0]
    limits = run.spec["limits"]
    machine = {
        "a rating of {} W": limits.get("rating"),
        "at most {} W fed back": limits.get("reverse"),
        "a drag of {} N s^2/m^2": run.drag or run.spec["device"].get("drag"),
    }
    stated = [
        text.format(significant(value) if isinstance(value, float) else value)
        for text, value in machine.items()
        if value is not None
    ]
    repeating = "repeat over the time that counts" if run.forecast == "perfect" else "do not repeat"
    blocks: list[Block] = [
        f"The site has {counted(len(year.cells), 'cell')}, and a year has 8,766 hours. Each cell "
        "is run in seas at its centre, one for each seed, which "
        f"{repeating}. "
        "The intervals cover the luck of those seas, and not errors of the model or the record.",
        f"The machine has {', '.join([f'an efficiency of {year.efficiency:g}', *stated])}. The MPC "
        f"has a horizon of {duration(run.horizon)}, and keeps {100 * run.margin:g}% of its limits "
        f"on the motion in hand. Forecast: {run.forecast}. Estimator: {run.estimator}. "
        f"Plant: {run.plant_description}.",
        "The simple laws are tuned for net energy in each cell, on other seeds. They have exact "
        "sensors, and the same drive.",
        RULE,
    ]
    if "lossless_mpc" in year.controllers:
        blocks.append(
            "The lossless MPC has a perfect forecast, but knows neither the losses, the limits on "
            "the power nor the drag."
        )
    return [*blocks, "The hydrodynamics are linear, which flatters every controller in high seas."]
