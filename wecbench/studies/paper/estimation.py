"""The paper's estimation and its damper study, on our plant: its own data are not public."""

from collections.abc import Mapping

from wecbench.problem import load
from wecbench.report.document import Block, Heading, Table
from wecbench.studies.identify.figures import estimate_figure
from wecbench.studies.identify.plant_trials import (
    damper_figure,
    damper_rows,
    damper_study,
    identify_plant,
)
from wecbench.studies.paper.plan import Claim, Findings, Plan

_SHIFT = 0.37  # seconds, hidden from the fit


def fit_claim(error: float) -> Claim:
    return Claim(
        "Three least-squares steps give a two-state model that represents a two-body device "
        "accurately.",
        "On our rm3 plant, not the paper's data: the model's RMS error of position in the "
        "controlled run is under 10%.",
        f"{error:.0%}",
        error < 0.1,
    )


def family_claim(scores: Mapping[str, float]) -> Claim:
    ranked = sorted(scores, key=scores.__getitem__, reverse=True)
    return Claim(
        "Mean squared velocity against damping B is best fitted by a / (B + k).",
        "On our rm3 plant, not the paper's data: the rational family has the largest R^2.",
        ", ".join(f"{name} {scores[name]:.4f}" for name in ranked),
        ranked[0] == "rational",
    )


def estimation(plan: Plan) -> Findings:
    wave = plan.problem.wave
    plants = {
        name: load(name).replace(height=wave.height, period=wave.period)
        for name in (plan.problem.name, "sphere", "rm3")
    }
    estimates = {name: identify_plant(problem, _SHIFT) for name, problem in plants.items()}
    rows = [
        [
            name,
            str(plants[name].states),
            f"{estimate.shift:.3f}",
            *(f"{error:.1%}" for error in estimate.errors.values()),
        ]
        for name, estimate in estimates.items()
    ]
    study = damper_study(plants["rm3"])
    blocks: list[Block] = [
        Heading("Estimation, run on our plant"),
        "The paper's WEC-Sim records are not public. These experiments run on our own Cummins "
        f"plant in the paper's wave, without end stops. The force leads by {_SHIFT} s, which the "
        "fit must find. The errors are of position, with the fitted model run freely. A two-state "
        "model has no radiation memory and no phase between wave and force, which a real hull has.",
        Table([["plant", "states", "shift found (s)", "decay", "floating", "controlled"], *rows]),
        estimate_figure(estimates["rm3"]),
        damper_figure(study),
        Table(damper_rows(study)),
    ]
    scores = {name: family.r_squared for name, family in study.families.items()}
    return Findings(
        blocks, [fit_claim(estimates["rm3"].errors["controlled"]), family_claim(scores)]
    )
