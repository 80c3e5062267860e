"""What differs between two versions of a finding."""

from collections.abc import Iterator
from typing import Any


def changes(before: Any, after: Any, path: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield (path, before, after) for each value that differs. A resource is matched by its name."""
    before, after = _keyed(before), _keyed(after)
    if isinstance(before, dict) and isinstance(after, dict):
        for key in before | after:
            yield from changes(before.get(key), after.get(key), f"{path}.{key}" if path else key)
    elif before != after:
        yield path, _brief(before), _brief(after)


def _keyed(value: Any) -> Any:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return {item.get("resource") or f"{item.get('kind')} {index + 1}": item for index, item in enumerate(value)}
    return {} if value == [] else value


def _brief(value: Any) -> Any:
    """Something that came or went whole is shown by its sentence or its verdict."""
    return (
        value.get("summary") or value.get("text") or value.get("verdict") or list(value)
        if isinstance(value, dict)
        else value
    )
