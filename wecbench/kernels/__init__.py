"""Loops that Numba runs and that `codegen` translates to C: their decorator and translator."""
