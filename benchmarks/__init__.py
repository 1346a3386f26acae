"""The asv suite, and the speed targets. See docs/benchmarks.md."""
