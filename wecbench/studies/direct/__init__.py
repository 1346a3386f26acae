"""One problem, answered at once: `solve`, `compare` and `realtime`."""
