"""Where the project's own files are."""

from pathlib import Path

SUPPORT = Path(__file__).parent
PROJECT = SUPPORT.parents[1]
FORMATS = PROJECT / "tests" / "formats"
