"""Changes to a bench's log."""

from wecbench.studies.rank.bench import log as logs


def with_word(text, place, change, lines=(3,)):
    """The log with one hexadecimal word changed in those lines, and their checksums mended."""
    changed = text.splitlines()
    for line in lines:
        words = changed[line].partition(" *")[0].split()
        words[place] = f"{change(int(words[place], 16)):x}"
        body = " ".join(words)
        changed[line] = f"{body} * {logs._checksum(body):x} ;"
    return "\n".join(changed) + "\n"
