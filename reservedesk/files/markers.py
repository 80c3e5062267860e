"""Words that stand in a table but are not its data: markers for a missing value, totals and footers."""

import re

EMPTY_MARKERS = (
    r"[-+]?nan|nat|null|none|nil|n/?a|n\.a\.|<na>|\\n|missing|[-\u2013\u2014?.]|--+|-99999?9?([.,]0+)?|-9999[.,]99?"
    r"|#(n/a|value!|div/0!|ref!|name\?|num!|null!|spill!|calc!|getting_data|nv|wert!)"
)
"""What programs write in place of an empty cell."""
HISTORIAN_WORDS = (
    r"(\[-?\d+\] ?)?(i/o timeout|bad( input| total| data| quality)?|no (good )?data( for calculation)?"
    r"|no (sample|result|value)"
    r"|pt created|shutdown|intf shut|comm(s|unication)? fail(ure|ed)?|calc (failed|off)|scan (off|timeout)"
    r"|not connect(ed)?"
    r"|(over|under) range|out of serv(ice)?|configure|arc off-line|unit down|invalid( data| float)?|failed|error"
    r"|overflow_st|set to bad|tag not found|offline|timeout)"
)
"""What a historian writes where it has no good value."""
MISSING = f"(?i)^'?({EMPTY_MARKERS}|{HISTORIAN_WORDS})$"
FOOTER = (
    r"(?i)^\W*((grand |sub)?totals?|sum|average|mean|count)\W*$|^\s*(end of\b|(notes?|source|generated"
    r"|exported|printed)"
    r"(:| at | on | by )|\(?\d[\d,]* (rows?|records?)\b|```|#\s)"
)
_FOOTER, _EMPTY, _HISTORIAN = (
    re.compile(FOOTER),
    re.compile(f"(?i)'?({EMPTY_MARKERS})"),
    re.compile(f"(?i){HISTORIAN_WORDS}"),
)


def is_footer(text: str) -> bool:
    return bool(_FOOTER.search(text))


def is_empty_marker(text: str) -> bool:
    return bool(_EMPTY.fullmatch(text.strip()))


def is_historian_word(text: str) -> bool:
    return bool(_HISTORIAN.fullmatch(text.strip()))
