"""The asv suite. It runs against every released commit."""
