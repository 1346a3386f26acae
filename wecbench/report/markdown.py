"""A document as Markdown, with its figures beside it as PNG files."""

import re
from pathlib import Path

from wecbench.base.text import printable
from wecbench.files.access import write_file
from wecbench.report import images
from wecbench.report.document import Block, Code, Document, Figure, Heading, Table

_MARKUP = re.compile(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])|^[#+-](?=[ #])")


def _escape(text: str) -> str:
    text = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    return _MARKUP.sub(r"\\\g<0>", text)


def _render(block: Block) -> str:
    if isinstance(block, Heading):
        return f"{'#' * block.level} {_escape(block.text)}"
    if isinstance(block, Table):
        header, *rows = ([_escape(cell) for cell in row] for row in block.rows)
        return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
    if isinstance(block, Code):  # indented, so that no content can end it
        return "\n".join(f"    {printable(line)}" for line in block.text.split("\n"))
    if isinstance(block, Figure):
        return f"![{block.name.replace('-', ' ')}]({block.name}.png)\n\n{_escape(block.caption)}"
    return _escape(block)


def write(document: Document, folder: Path) -> Path:
    solvers = document.solvers
    for block in document.blocks:
        if isinstance(block, Figure):
            images.save(block, folder / f"{block.name}.png", solvers)
    blocks = [Heading(document.title, 1), *document.blocks]
    write_file(folder / "report.md", "\n\n".join(map(_render, blocks)) + "\n")
    return folder / "report.md"
