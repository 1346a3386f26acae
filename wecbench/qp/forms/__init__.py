"""The forms in which solvers take the stage QP."""
