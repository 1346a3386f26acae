"""The `wecbench` command. Each command's module is imported only when that command runs."""

import json
import os
import shlex
import sys
import warnings
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from wecbench.base.errors import InputError, InputWarning, unknown
from wecbench.base.text import printable
from wecbench.cli.output import Output, show
from wecbench.cli.parser import COMMANDS, build_parser

_BAD_INPUT = 2
_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    # Before NumPy loads: this process shares the machine with the solves that it times.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        if words and not words[0].startswith("-") and words[0] not in COMMANDS:
            raise unknown("command", words[0], COMMANDS)
        arguments = build_parser().parse_args(words or ["--help"])
        arguments.line = shlex.join(["wecbench", *words])
        module = import_module(f"wecbench.cli.{COMMANDS[arguments.command]}")
        with _input_warnings() as raised:
            _adopt_users_solvers(arguments)
            output: Output = getattr(module, f"run_{arguments.command}")(arguments)
        sentences = list(dict.fromkeys([*raised, *output.warnings]))
        document = output.document | {"warnings": sentences}
        show(json.dumps(document) if arguments.json else output.text)
        for sentence in sentences:
            print(f"wecbench: warning: {printable(sentence)}", file=sys.stderr)
        return int(output.failed)
    except InputError as error:
        print(f"wecbench: {printable(str(error))}", file=sys.stderr)
        return _BAD_INPUT
    except OSError as error:  # such as a full disk under a library's own files
        print(f"wecbench: {printable(str(error))}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print(
            "wecbench: interrupted; finished records are kept in the store, if any", file=sys.stderr
        )
        return _INTERRUPTED


def _adopt_users_solvers(arguments: Namespace) -> None:
    """Before any key is read, since `--set NAME.option` may be for one of them."""
    names = getattr(arguments, "formulations", None) or ""
    if ":" in names:
        from wecbench.solving.registry import chosen  # it imports NumPy

        arguments.formulations = ",".join(chosen(names))


@contextmanager
def _input_warnings() -> Iterator[list[str]]:
    """Collects ours, and lets any other through."""
    raised: list[str] = []
    with warnings.catch_warnings():
        warnings.simplefilter("always", InputWarning)
        show = warnings.showwarning

        def collect(message: Any, category: Any, *place: Any, **more: Any) -> None:
            if category is InputWarning:
                raised.append(str(message))
            else:
                show(message, category, *place, **more)

        warnings.showwarning = collect
        yield raised
