"""The problem: its tables, files, presets, rollout and objective."""

from wecbench.problem.discretisation import Stages
from wecbench.problem.loading import load
from wecbench.problem.problem import Problem
from wecbench.problem.tables import Device, Wave
from wecbench.problem.trajectory import Trajectory

__all__ = ["Device", "Problem", "Stages", "Trajectory", "Wave", "load"]
