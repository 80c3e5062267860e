"""The API's refusal of an address or a filter, as a page says it."""

import re
from collections.abc import Sequence

from reservedesk.web.console.forms import Field

_PLACE = re.compile(r"^(?:(?:query|path): )?'?([a-z]+(?:_[a-z]+)*)(?:: |' (?=is missing))", re.MULTILINE)


def in_words(message: str, filters: Sequence[Field] = ()) -> str:
    """Call each parameter by its filter's label, or else by plain words: `query: fiscal_year:` is `Fiscal year:`."""
    labels = {item.name: item.label for item in filters}

    def label(place: re.Match[str]) -> str:
        said = labels.get(place[1]) or place[1].replace("_", " ").capitalize()
        return f"{said}: " if place[0].endswith(": ") else f"{said} "

    return _PLACE.sub(label, message)
