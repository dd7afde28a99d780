"""The eye in a Humphrey export's name: <prefix>_<date>_<time>_<eye>_<model and serial>_<report>…

The prefix may be only the start of the patient field, so it never identifies anyone.
"""

import re

from drivers.reading import EYE_NAMES, Claim, Eye

EXPORT = re.compile(r"(?P<prefix>.*?)_(?:19|20)\d{6}_\d{5,6}_(?P<eye>O[DSU])_[^_]+_[a-z]", re.IGNORECASE)
# An eye that someone typed in front, but not the start of a name such as OSBORNE or Odell.
TYPED = re.compile(r"\W*((?i:O[DSU]|left|right)(?![^\W\d_]|')|O[DSU](?=[A-Z][a-z]))")
WORD = re.compile(r"(?<![^\W\d_])(?:O[DS]|left|right)(?![^\W\d_]|')", re.IGNORECASE)
EYES: dict[str, Eye] = {"od": "R", "os": "L", "ou": "B", "right": "R", "left": "L"}


def claims(name: str) -> tuple[Claim, ...]:
    found = EXPORT.match(name)
    if not found:
        return ()
    eye = EYES[found["eye"].lower()]
    exported = Claim("the file name", eye=eye)
    typed = TYPED.match(found["prefix"])
    if typed and EYES[typed[1].lower()] != eye:
        return exported, Claim("the start of the file name", eye=EYES[typed[1].lower()])
    return (exported,)


def warnings(name: str, eye: Eye | None) -> tuple[str, ...]:
    """A word in a name of no known scheme may mean anything, so it warns but makes no claim."""
    named = {EYES[word.lower()] for word in WORD.findall(name)}
    if EXPORT.match(name) or eye not in ("R", "L") or len(named) != 1 or eye in named:
        return ()
    return (
        f"The file name suggests the {EYE_NAMES[named.pop()]}, but the test is of the {EYE_NAMES[eye]}. "
        "Check the eye.",
    )
