"""Solve times over commits, from asv's results."""
