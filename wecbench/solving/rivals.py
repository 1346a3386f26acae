"""Which of the tuned rivals are missing, without which a ranking flatters our own solver."""

from importlib.util import find_spec

_PACKAGES = {
    "daqp": "daqp",
    "hpipm": "casadi",
    "fatrop": "casadi",
    "qoco": "qoco",
    "qpalm": "qpalm",
}


def missing_rivals() -> list[str]:
    return [name for name, package in _PACKAGES.items() if find_spec(package) is None]


def notice_of_missing() -> list[str]:
    """One sentence, or none."""
    missing = ", ".join(missing_rivals())
    if not missing:
        return []
    return [
        f"These rivals are not installed, so a ranking flatters the others: {missing}. To get "
        "them: pip install 'wecbench[peers]', or in a clone pip install '.[peers]'."
    ]
