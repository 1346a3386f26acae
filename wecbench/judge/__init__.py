"""Control in, verdict out. The judge trusts nothing that a solver says."""

from wecbench.judge.verdict import PASSING, Verdict, judge

__all__ = ["PASSING", "Verdict", "judge"]
