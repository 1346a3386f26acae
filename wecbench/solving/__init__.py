"""From a problem to a judged, timed answer: the protocol, its registry, timing and results."""
