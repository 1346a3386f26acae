"""Runs any job in supervised workers, and keeps its record. It knows no study."""
