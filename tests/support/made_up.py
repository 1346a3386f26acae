"""Records with made-up times, for tests of reports."""

import numpy as np

from wecbench.controller.laws import LAWS, Law
from wecbench.execution.grid import Grid
from wecbench.judging import Verdict
from wecbench.simulation.loads import Loads
from wecbench.simulation.record import CountedPower
from wecbench.solving.record import Seconds
from wecbench.solving.result import Result
from wecbench.studies.site.cells import AtEfficiency, CellResult, Wear

HOSTILE = "<script>alert(1)</script> $x^$ | [a](b)"


def records(seconds, hardware="one CPU", overrides=None, vary=None, failing=()):
    """Made-up times for made-up solvers; `failing` get every problem with rho = 1 wrong."""
    vary = vary or {"eta": [0.1, 0.5, 1.0], "rho": [0.1, 1.0], "steps": [100, 400]}
    random, made = np.random.default_rng(0), []
    for job in Grid(["wave4"], "osqp", overrides=overrides or {}, vary=vary).jobs():
        for name, typical in seconds.items():
            wrong = name in failing and job.problem.cost.rho == 1
            time = typical * job.problem.steps / 400 * random.uniform(0.95, 1.05)
            result = Result(
                job.problem,
                name,
                *(("inaccurate", "1.0e-02 below the bound") if wrong else ("optimal", "")),
                job.settings,
                **{
                    "objective": 100 * job.problem.limits.eta,
                    "scale": 100.0,
                    "gap": 1e-9,
                    "violation": 0.0,
                },
                **{"false_claims": int(wrong), "build_seconds": 0.1, "times": (time,)},
            )
            context = {
                "hardware": hardware,
                "versions": {name: "1"},
                "threads": 1,
                "jobs": 1,
                "command": "wecbench sweep",
            }
            made.append(job.record(result).replace(**context, spec=job.problem.to_tables()))
    return made


def cell_result(mpc, law, *, law_without_rule=None, peak=0.3, forfeited=0.0, hs=2.0, te=8.0):
    """A whole year in one sea state, with an hour of runs. All four laws net the same."""
    net = {"mpc": list(mpc)} | {name: list(law) for name in LAWS}
    unruled = law if law_without_rule is None else law_without_rule
    without_rule = net | {name: list(unruled) for name in LAWS}
    means = {name: np.mean(powers) for name, powers in net.items()}
    quantiles = np.linspace(0, 1, 30).tolist()
    loads = Loads(
        force=[quantiles],
        stroke=[quantiles],
        power=quantiles,
        mean_power_size=0.5,
        damage=[1],
        hits=0,
    )
    return CellResult(
        hs=hs,
        te=te,
        hours=8766,
        seeds=len(mpc),
        seconds=3600,
        power=means,
        net_power=means,
        overrun=dict.fromkeys(net, 0.0),
        forfeited=dict.fromkeys(net, forfeited),
        gains=dict.fromkeys(LAWS, Law(1.0)._asdict()),
        wear=dict.fromkeys(net, Wear(overruns=0, peak=peak, loads=loads)),
        worst=1e-3,
        worst_over_update=0.01,
        failed=0,
        status="optimal",
        by_seed=[AtEfficiency(efficiency=1, absorbed=net, net=net, net_without_rule=without_rule)],
    )


def loop_records(power, vary, **overrides):
    """Closed loops of `riccati`, each of which nets `power(varied)` W."""
    made = []
    keys = {"loop.update": 1.0, "loop.windows": 50} | overrides
    for job in Grid(["wecsim-mpc"], "riccati", overrides=keys, vary=vary).loop_jobs():
        counted = CountedPower(absorbed=power(job.varied), returned=0, forfeited=0, peak=0.5)
        record = job.failure(Verdict("optimal")).replace(
            counted=counted,
            seconds=Seconds(build=0.1, solve=1e-3, best=1e-3, worst=2e-3),
            objective=1.0,
            scale=1.0,
            gap=1e-9,
            violation=0.0,
            hardware="one CPU",
            spec=job.problem.to_tables(),
        )
        made.append(record)
    return made
