"""Steps that formulations share: scaling, the convexity test, and the convex and dense forms."""
