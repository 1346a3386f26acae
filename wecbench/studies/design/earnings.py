"""What a solver earns against Tc, the horizon and the accuracy, with lateness applied."""

import dataclasses
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

from wecbench.base.errors import InputError, require_count, require_positive, warn
from wecbench.base.spread import seeds_from
from wecbench.execution.batches import Workers
from wecbench.execution.job import LoopJob
from wecbench.problem.waves import is_seeded
from wecbench.simulation.record import LoopRecord
from wecbench.simulation.timeline import Timeline
from wecbench.solving.formulation import Settings
from wecbench.solving.registry import load_formulation
from wecbench.studies.design.answers import Earnings, Trial
from wecbench.studies.design.ties import ties_among

_FACTORS = (0.5, 1, 2)  # on the problem's own Tc and horizon
_ACCURACIES = (1e-2, 1e-4)
_CAPS = (1 / 8, 1 / 4, 1 / 2, 1)  # shares of the solver's usual iterations
_REGULAR_PERIODS = 6
_IRREGULAR_PERIODS = 18
SEEDS = 4
_MOST_SEEDS = 1000
_WARM_UP_PERIODS = 5


@dataclass(frozen=True, kw_only=True)
class Candidates:
    """What a user asks to compare. `updates` and `horizons` are in s."""

    updates: Sequence[float] | None = None
    horizons: Sequence[float] | None = None
    periods: float | None = None
    seeds: int = SEEDS

    def __post_init__(self) -> None:
        require_count("seeds", self.seeds, _MOST_SEEDS)
        values = [*(self.updates or ()), *(self.horizons or ())]
        if self.periods is not None:
            values.append(self.periods)
        for value in values:
            require_positive("each of --updates, --horizons and --periods", value)


class _Setting(NamedTuple):
    """Tc and the horizon, in steps."""

    steps_per_update: int
    steps: int


class PowerRuns:
    """Runs that count over one span of the same seas, around a job's own Tc and horizon."""

    def __init__(self, job: LoopJob, candidates: Candidates) -> None:
        timeline = Timeline(job.problem, job.loop)
        self._job = job
        self._tick = timeline.dt
        self._seconds = _run_length(job, candidates)
        period = job.problem.wave.period
        warm_up = job.loop.warm_up
        if warm_up is None:
            warm_up = min(_WARM_UP_PERIODS * period, self._seconds / 3)
        if warm_up >= self._seconds:
            raise InputError(f"the warm-up must be shorter than the run, {self._seconds:g} s")
        self._warm_up = round(round(warm_up / self._tick) * self._tick, 9)
        self._counted = round(max(round((self._seconds - warm_up) / self._tick), 1) * self._tick, 9)
        self._waves = [job.problem.wave]
        if is_seeded(job.problem.wave):
            # A sea that repeats over that span holds the spectrum's energy, whatever its seed.
            # But a predictor would learn its future.
            is_told = job.loop.forecast == "perfect"
            repeat = job.problem.wave.repeat or (
                self._counted if self._counted >= 2 * period and is_told else None
            )
            seeds = seeds_from(job.problem.wave.seed, candidates.seeds)
            self._waves = [job.problem.replace(seed=seed, repeat=repeat).wave for seed in seeds]
        self._usual = _Setting(timeline.steps_per_update, job.problem.steps)
        settings = {self._usual}
        updates = self._in_steps(
            "--updates", candidates.updates, self._usual.steps_per_update, least=1
        )
        horizons = self._in_steps("--horizons", candidates.horizons, self._usual.steps, least=2)
        if candidates.updates and max(updates) > max(horizons):
            raise InputError(
                f"--updates: Tc = {max(candidates.updates):g} s is longer than the longest "
                f"horizon, {max(horizons) * self._tick:g} s"
            )
        if candidates.horizons and min(horizons) < min(updates):
            raise InputError(
                f"--horizons: {min(candidates.horizons):g} s is shorter than the shortest Tc, "
                f"{min(updates) * self._tick:g} s"
            )
        for steps_per_update, steps in product(updates, horizons):
            if steps_per_update <= steps:
                settings.add(_Setting(steps_per_update, steps))
        self._jobs = {setting: self._job_for(setting) for setting in sorted(settings)}

    def _in_steps(
        self, flag: str, seconds: Sequence[float] | None, usual: int, *, least: int
    ) -> list[int]:
        if not seconds:
            return [max(round(factor * usual), least) for factor in _FACTORS]
        counts = [round(span / self._tick) for span in seconds]
        for span, count in zip(seconds, counts, strict=True):
            if count < least:
                raise InputError(f"{flag}: {span:g} s is less than {least * self._tick:g} s")
            if abs(count * self._tick - span) > 1e-9 * span:
                warn(
                    f"{flag}: {span:g} s is run as {count * self._tick:g} s, the nearest multiple "
                    f"of dt = {self._tick:g} s."
                )
        return counts

    def _job_for(self, setting: _Setting) -> LoopJob:
        update = round(setting.steps_per_update * self._tick, 12)
        windows = max(math.ceil((self._warm_up + self._counted) / update - 1e-9), 2)
        job = self._job.with_loop(
            update=update,
            windows=windows,
            warm_up=self._warm_up,
            counted=self._counted,
            baselines=False,
        )
        job = dataclasses.replace(job, problem=job.problem.replace(steps=setting.steps))
        Timeline(job.problem, job.loop)
        return job.after_learning()

    def _over_seas(self, workers: Workers, jobs: Iterable[LoopJob]) -> list[list[LoopRecord]]:
        in_seas = [
            dataclasses.replace(job, problem=job.problem.replace(wave=wave))
            for job in jobs
            for wave in self._waves
        ]
        runs = workers.run(in_seas).records
        count = len(self._waves)
        return [runs[first : first + count] for first in range(0, len(runs), count)]

    def run(self, workers: Workers) -> Earnings:
        runs = self._over_seas(workers, self._jobs.values())
        usual = list(self._jobs).index(self._usual)
        trials = list(map(Trial.of, runs))
        ties = ties_among(trials)
        return Earnings(
            power=trials,
            best=ties[0] if ties else None,
            ties=ties,
            by_accuracy=[*self._by_accuracy(workers, runs[usual][0]), trials[usual]],
            by_iterations=self._by_iterations(workers, runs[usual][0]),
        )

    def _with_settings(self, workers: Workers, variants: list[Settings]) -> list[Trial]:
        usual = self._jobs[self._usual]
        jobs = [dataclasses.replace(usual, settings=settings) for settings in variants]
        return list(map(Trial.of, self._over_seas(workers, jobs)))

    def _by_accuracy(self, workers: Workers, usual_run: LoopRecord) -> list[Trial]:
        if not usual_run.solves:
            return []
        settings = self._job.settings
        looser = [accuracy for accuracy in _ACCURACIES if accuracy > settings.accuracy]
        variants = [Settings(accuracy, settings.options) for accuracy in looser]
        return self._with_settings(workers, variants)

    def _by_iterations(self, workers: Workers, usual_run: LoopRecord) -> list[Trial]:
        job = self._job
        option = workers.call(_iteration_limit, job.formulation, timeout=job.timeout)
        if not option or not usual_run.iterations:
            return []
        caps = sorted({max(round(share * usual_run.iterations), 1) for share in _CAPS})
        options = dict(job.settings.options)
        variants = [Settings(job.settings.accuracy, options | {option: cap}) for cap in caps]
        trials = self._with_settings(workers, variants)
        return [trial.replace(cap=cap) for cap, trial in zip(caps, trials, strict=True)]


def _run_length(job: LoopJob, candidates: Candidates) -> float:
    """In s. By default, no more than a measured record covers."""
    problem = job.problem
    wave = problem.wave
    if candidates.periods is not None:
        return candidates.periods * wave.period
    seconds = (_REGULAR_PERIODS if wave.is_regular else _IRREGULAR_PERIODS) * wave.period
    if wave.times is None:
        return seconds
    horizon = problem.times[-2] - problem.times[0]
    longest = max(candidates.horizons or [max(_FACTORS) * horizon])
    most_update = max(candidates.updates or [max(_FACTORS) * Timeline(problem, job.loop).update])
    return float(min(seconds, wave.times[-1] - problem.times[0] - 1.5 * longest - most_update))


def _iteration_limit(name: str) -> str | None:
    return load_formulation(name).iteration_limit
