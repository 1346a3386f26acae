"""The only untyped dictionaries. Everything else is a typed record."""

from typing import Any

Json = dict[str, Any]  # a stored record, a command's document, or what the public API returns
Options = dict[str, Any]  # of a solver or another library, under its own names
Tables = dict[str, Any]  # of a file as read, or the keys that a user gives in their place
