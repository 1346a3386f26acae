"""An estimated device beside its records."""

from wecbench.report.document import Chart, Figure, Series
from wecbench.studies.identify.least_squares import Identification


def estimate_figure(estimate: Identification) -> Figure:
    charts = [
        Chart(
            name,
            "time (s)",
            label,
            [
                Series("recorded", run.times, run.states[:, state]),
                Series("fitted", run.times, estimate.fitted[name][:, state], style="dashed"),
            ],
        )
        for state, label in enumerate(("velocity (m/s)", "position (m)"))
        for name, run in estimate.experiments.items()
    ]
    return Figure("estimation", "Recorded motion, and the estimated model run freely.", charts)
