"""The names under which wave heights and periods travel."""

import re

HEIGHT = "hs"
PEAK_FREQUENCY = "fp"
PERIODS = ("tp", PEAK_FREQUENCY, "te", "tz", "tm")  # the first that a file has is used
NO_PERIOD = "the period is missing; name it Tp (peak), Te (energy) or Tz (zero-crossing)"
USUAL_UNITS = {HEIGHT: "m", PEAK_FREQUENCY: "Hz"} | dict.fromkeys(("tp", "te", "tz", "tm"), "s")

# As symbols. A minus sign is written `m`, as in WAVEWATCH III's `t0m1`.
_SYMBOLS = {
    HEIGHT: "hs hm0 hmo hsig hsign swh vhm0 wvht wavehs whth",
    "tp": "tp tpeak tps tpsmoo rtp rtpeak dpd pp1d vtpk wavetp dominantwpd wppe",
    PEAK_FREQUENCY: "fp fpeak",
    "te": "te tm10 tmm1 tmm10 tm0m1 t0m1 tm1m0 vtm10 mwp wavete",
    "tz": "tz t2 t02 tm2 tm02 apd vtm02 vtza mp2 wavetz averagewpd",
    "tm": "tm t1 t01 tm1 tm01 mp1 waveta",
}
_BY_SYMBOL = {symbol: kind for kind, symbols in _SYMBOLS.items() for symbol in symbols.split()}
# In words, including the CF conventions' standard names.
_WORDS = {
    HEIGHT: r"sig\w*height|waveheight|seasurfacewavesignificantheight"
    r"|significantheightofcombinedwindwavesandswell",
    "tp": r"\w*(peak|dominant)\w*period|seasurfacewaveperiodatvariancespectraldensitymaximum",
    PEAK_FREQUENCY: r"(wave)?peak(wave)?frequency|seasurfacewavepeakfrequency",
    "te": r"\w*energy\w*period|seasurfacewavemeanperiod\w*inversefrequencymoment",
    "tz": r"\w*zero\w*period|seasurfacewavemeanperiod\w*secondfrequencymoment",
    "tm": r"(mean|average)\w*period|seasurfacewavemeanperiod\w*firstfrequencymoment",
}
_PART_OF_A_SEA = re.compile(r"swell|wind[ _-]?(sea|wave)|partition|(?<![a-z])part[ _]?\d")
_WHOLE_SEA = re.compile(r"combined|(?<![a-z])and(?![a-z])|andswell|[+&]|all partitions")
_INNER = re.compile(r"(.+?)[(\[]([^()\[\]]+)[)\]]")
_LONGEST_NAME = 200
_UNIT = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$|[_ ](m|cm|mm|dm|ft|feet|inch|inches|s|sec|hz)$")


def _letters(text: str) -> str:
    signed = re.sub(r"(?<=[tm0])[ _{(]*(-|minus) ?1", "m1", text)
    if re.match(r"t[ _{(]*-1", text):  # T-1 has no m of its own
        signed = f"tm{signed[1:]}"
    return re.sub(r"[\W_]", "", signed)


def is_part_of_a_sea(description: str) -> bool:
    text = description.lower()
    return bool(_PART_OF_A_SEA.search(text)) and not _WHOLE_SEA.search(text)


def numbering(name: str) -> str:
    """The number of a point or a partition that ends a name, as in `hs1`; not that of `Tm02`."""
    bare = _UNIT.sub("", name.lower().strip("#% '\"")).strip()
    number = re.search(r"[_ ]?(\d+)$", bare)
    is_own = _letters(bare) in _BY_SYMBOL or _after_words(re.findall(r"[a-z0-9,-]+", bare))
    return number[1] if number and not is_own else ""


def quantity(name: str) -> str | None:
    """`hs`, `fp` or a kind of period; None for anything else."""
    text = name[:_LONGEST_NAME].lower().strip("#% '\"")
    if kind := _BY_SYMBOL.get(_letters(text)):  # such as Tm(-1,0)
        return kind
    bare = _UNIT.sub("", text).strip()
    if kind := _BY_SYMBOL.get(_letters(bare)):
        return kind
    if is_part_of_a_sea(text):
        return None
    # A symbol may stand in brackets before the unit, as in `Hs (Hm0)(m)`, or in its place.
    if inner := _INNER.fullmatch(bare) or _INNER.fullmatch(text):
        outer = quantity(inner[1])
        is_plain = outer or re.fullmatch(r"(wave)?(period|height)", _letters(inner[1]))
        if kind := (is_plain and _BY_SYMBOL.get(_letters(inner[2]))) or outer:
            return kind
    words = re.findall(r"[a-z0-9,-]+", text)
    if len(words) > 2 and (kind := _after_words(words)):
        return kind
    numbered = re.sub(r"[_ ]?\d+$", "", bare)  # a hindcast adds the number of its point
    letters = _letters(numbered)
    if kind := _BY_SYMBOL.get(letters):
        return kind
    return _in_words(letters)


def _in_words(letters: str) -> str | None:
    if is_part_of_a_sea(letters):
        return None
    return next((kind for kind, words in _WORDS.items() if re.fullmatch(words, letters)), None)


def _after_words(words: list[str]) -> str | None:
    """A symbol says more than the words before it, as in `Mean period Tm02 (s)`."""
    for position in range(len(words) - 1, 0, -1):
        kind = _BY_SYMBOL.get(_letters(words[position]))
        if kind and _in_words(_letters("".join(words[:position]))):
            return kind
    return None


def quantities_in(text: str) -> list[str]:
    """Those that a corner cell or a title names, in order."""
    kinds = []
    without_units = re.sub(r"[(\[][a-z]{1,3}[)\]]", "", text.lower())
    for part in re.split(r"[\\/|;:\t]|,(?!0)| (?:vs\.?|by|and|x|against) ", without_units):
        if whole := quantity(part):
            kinds.append(whole)
        else:
            kinds += filter(None, map(quantity, re.findall(r"[\w-]+", part)))
    return list(dict.fromkeys(kinds))
