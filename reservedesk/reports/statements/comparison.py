"""Two sets of lines side by side: a revision and the one before, a statement and a bill, or a month on other terms."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal

from reservedesk.model.results import Json
from reservedesk.reports.statements.documents import charge_name, total_usd

_NIL = Decimal("0.00")
_KEY = ("customer", "party", "charge")


def differences(first: Iterable[Json], second: Iterable[Json], names: tuple[str, str]) -> list[Json]:
    """Return each party's charge whose amounts differ, largest first. A difference is the second less the first."""
    sums: dict[tuple[str, ...], dict[str, Decimal]] = defaultdict(dict)
    for name, lines in zip(names, (first, second), strict=True):
        for line in lines:
            amounts = sums[tuple(line[key] for key in _KEY)]
            amounts[name] = amounts.get(name, _NIL) + Decimal(line["amount_usd"])
    apart = {key: amounts.get(names[1], _NIL) - amounts.get(names[0], _NIL) for key, amounts in sums.items()}
    return [
        {
            **dict(zip(_KEY, key, strict=True)),
            "description": charge_name(key[-1]),
            **{f"{name}_usd": f"{sums[key][name]:f}" if name in sums[key] else None for name in names},
            "difference_usd": f"{apart[key]:f}",
        }
        for key in sorted((key for key in apart if apart[key]), key=lambda key: (-abs(apart[key]), str(key)))
    ]


def compared(statement: Json, first: Sequence[Json], second: Sequence[Json], names: tuple[str, str]) -> Json:
    found = differences(first, second, names)
    return {
        **{key: statement[key] for key in ("area", "timezone", "month", "rates", "complete")},
        **{f"{name}_usd": total_usd(lines) for name, lines in zip(names, (first, second), strict=True)},
        "difference_usd": total_usd(found, "difference_usd"),
        "differences": found,
    }
