"""Control in, verdict out. The judge trusts nothing that a solver says."""

from wecbench.judging.verdict import Verdict, judge

__all__ = ["Verdict", "judge"]
