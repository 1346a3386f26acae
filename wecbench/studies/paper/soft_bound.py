"""The grid over the soft bound's `eta` and `rho`."""

import numpy as np

from wecbench.base.arrays import Array
from wecbench.execution.job import SolveJob
from wecbench.report.document import Chart, Figure, Heading, Heat
from wecbench.solving.record import Record
from wecbench.studies.paper.plan import UNTESTED, Claim, Findings, Plan

# in fiftieths
_QUICK_ETAS = (1, 5, 8, 10, 15, 25, 38, 50)
_QUICK_RHOS = (1, 5, 25, 50)
_SAME = 2e-6  # relative; two answers within the judge's accuracy differ by no more


def shape_claims(etas: Array, objective: Array) -> list[Claim]:
    """`objective` has one row per `rho` and one column per `eta`, both rising."""
    tested = np.isfinite(objective).all()
    slack = _SAME * np.abs(objective).max()
    wrong_way = max(np.diff(objective, axis=0).max(), -np.diff(objective, axis=1).min(), 0)
    sloped = np.flatnonzero((np.abs(objective - objective[0, -1]) > slack).any(axis=0))
    flat_from = etas[min(sloped.max(initial=-1) + 1, len(etas) - 1)]
    return [
        Claim(
            "The objective falls as rho rises and as eta falls.",
            "No neighbouring cells go the other way by more than the accuracy.",
            f"from {objective.max():,.0f} J down to {objective.min():,.0f} J; the largest step "
            f"the other way is {wrong_way:.1g} J"
            if tested
            else UNTESTED,
            wrong_way <= slack and len(sloped) > 0 if tested else None,
        ),
        Claim(
            "The objective is flat for eta above about 0.2.",
            "The first eta from which it is flat lies between 0.15 and 0.25.",
            f"flat from eta = {flat_from:g}" if tested else UNTESTED,
            0.15 <= flat_from <= 0.25 if tested else None,
        ),
    ]


def slowdown_claim(etas: Array, seconds: Array | None) -> Claim:
    statement = "IPOPT takes about four times longer as eta nears 0."
    criterion = (
        "Its median time at the smallest eta, over that for eta above 0.7, is from 3 to 5.3."
    )
    if seconds is None or not np.isfinite(seconds[:, 0]).all():
        return Claim(statement, criterion, UNTESTED, None)
    tight = np.median(seconds[:, 0])
    loose = np.nanmedian(seconds[:, etas > 0.7])
    found = f"{tight / loose:.1f} times: {1e3 * tight:.0f} ms against {1e3 * loose:.0f} ms"
    return Claim(statement, criterion, found, bool(3 <= tight / loose <= 16 / 3))


def certificate_claim(records: list[Record]) -> Claim:
    certified = [record for record in records if record.status == "optimal"]
    gap = max((abs(record.gap or 0.0) for record in certified), default=float("nan"))
    return Claim(
        "Multistart suggests that the local optimum of every cell is global.",
        "In place of multistart, every cell is within 1e-6 of an upper bound that holds by weak "
        "duality.",
        f"{len(certified):,} of {len(records):,} cells certified; largest gap {gap:.0e}",
        len(certified) == len(records),
    )


def soft_bound_grid(plan: Plan) -> Findings:
    axes = (_QUICK_ETAS, _QUICK_RHOS) if plan.quick else (range(1, 51),) * 2
    etas, rhos = (np.array(axis) / 50 for axis in axes)
    problems = [plan.problem.replace(eta=eta, rho=rho) for rho in rhos for eta in etas]

    def table(records: list[Record], values: list[float | None]) -> Array:
        kept = [
            value if record.status == "optimal" else np.nan
            for record, value in zip(records, values, strict=True)
        ]
        return np.reshape(np.array(kept, float), (len(rhos), len(etas)))

    records = plan.solve(problems, signals=False)
    objective = table(records, [record.objective for record in records])
    charts = [
        Chart(
            "Objective", "eta", "rho (m/s)", heat=Heat(etas, rhos, objective, label="objective (J)")
        )
    ]
    seconds = {}
    for name in dict.fromkeys([plan.formulations[0], *{"ipopt"} & {*plan.formulations}]):
        timed = plan.run([SolveJob(problem, name, timeout=plan.timeout) for problem in problems])
        seconds[name] = table(timed, [record.seconds.solve for record in timed])
        times = 1e3 * seconds[name]
        # A few interrupted solves would otherwise take up the whole range of colours.
        top = float(np.nanpercentile(times, 99)) if np.isfinite(times).any() else None
        heat = Heat(etas, rhos, times, label="solve time (ms)", top=top)
        charts.append(Chart(f"Solve time of {name}", "eta", "rho (m/s)", heat=heat, solver=name))
    figure = Figure(
        "grid", f"{len(etas)} by {len(rhos)} cells over one wave period, each solved cold.", charts
    )
    claims = [
        *shape_claims(etas, objective),
        slowdown_claim(etas, seconds.get("ipopt")),
        certificate_claim(records),
    ]
    return Findings([Heading("The soft bound"), figure], claims)
