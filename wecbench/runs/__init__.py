"""Solves in worker processes: sweeps, their result store, and the design questions."""
