"""Control in, verdict out. The judge trusts nothing that a solver says."""

from wecbench.judging.verdict import Verdict, judge, judge_all

__all__ = ["Verdict", "judge", "judge_all"]
