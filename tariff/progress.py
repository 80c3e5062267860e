"""How long work tells its caller of its progress, or of a warning, without printing anything itself."""

from collections.abc import Callable

Say = Callable[[str], None]


def quiet(text: str) -> None:
    """Say nothing."""
