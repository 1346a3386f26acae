"""Records with made-up times, for tests of reports."""

import numpy as np

from wecbench.execution.grid import Grid
from wecbench.solving.result import Result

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
