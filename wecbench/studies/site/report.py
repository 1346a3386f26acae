"""The report on a year at a site."""

from wecbench.base.text import counted, duration, significant
from wecbench.report.document import Code, Document, Heading, Table
from wecbench.studies.site.figures import power_matrices, year_maps
from wecbench.studies.site.result import Site
from wecbench.studies.software_table import software_table


def site_report(site: Site, command: str) -> Document:
    year = site.year
    run = year.mpc_runs[0]
    return Document(
        f"A year of {run.problem}",
        [
            Heading("The answer"),
            _answer(site),
            Table(site.rows()),
            *site.warnings,
            Heading("Sea state by sea state"),
            power_matrices(year.cells),
            year_maps(year.cells),
            Heading("Machine, method and limits"),
            software_table(year.mpc_runs),
            f"The site has {counted(len(year.cells), 'cell')}, and a year has 8,766 hours. Each "
            "cell is one closed-loop run in a sea at its centre. That sea repeats over the time "
            "that counts, after a warm-up. Power is the work that the PTO absorbs, with no losses.",
            f"The MPC has a horizon of {duration(run.horizon)}. Forecast: {run.forecast}. "
            f"Estimator: {run.estimator}. Plant: {run.plant}. The PI law and the damper are tuned "
            "for power in each cell, within the same limits, and have exact sensors.",
            "The model is linear, so it flatters every controller in high seas.",
            "To reproduce this report:",
            Code(command),
        ],
    )


def _answer(site: Site) -> str:
    year = site.year
    run = year.mpc_runs[0]
    ratio = year.ratio("mpc", "pi")
    if not year.counted_cells:
        return "No sea state has a result for every controller."
    if ratio is None:
        return f"MPC with {run.formulation} cannot be compared: no PI law has an energy above 0."
    worst = max(cell.worst_over_update or 0 for cell in year.cells)
    return (
        f"MPC with {run.formulation} absorbs {significant(ratio)} times the energy of the best PI "
        f"law. Its worst latency is {significant(100 * worst)}% of Tc = {duration(run.update)}."
    )
