"""Dispatch, score and settle operating reserves under BPA's published rules.

This module is the Python library, which docs/library.md describes. docs/development.md shows how the code is laid out.
"""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from tariff.errors import InputError

if TYPE_CHECKING:
    from reservedesk.model.statements import Settlement
    from reservedesk.reports.scoring.report import ScoreReport

__all__ = ["InputError", "ScoreReport", "Settlement", "score", "settle"]

# Every command and every node imports this module, so it loads numpy and polars only when they are asked for.
_RESULTS = {"ScoreReport": "reservedesk.reports.scoring.report", "Settlement": "reservedesk.model.statements"}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> type:
        if name not in _RESULTS:
            raise AttributeError(f"module 'reservedesk' has no attribute {name!r}")
        return getattr(import_module(_RESULTS[name]), name)


def score(folder: str | Path, *, isolate: bool = False) -> "ScoreReport":
    """Score a records folder: its deployments, hours, strikes, standing and reserve energy.

    Bad input raises `InputError`. With `isolate`, each Parquet file is first tried in a child process, so that a
    damaged one cannot end this one. Nothing else starts a process.
    """
    from reservedesk.operations.findings.folders import score_folder

    warnings: list[str] = []
    return score_folder(Path(folder), warn=warnings.append, isolate=isolate).replace(warnings=warnings)


def settle(
    folder: str | Path, month: str, *, customer: str | None = None, periods: bool = False, isolate: bool = False
) -> "Settlement":
    """Make the statements of a month, such as "2016-03", from a records folder.

    `customer` keeps only that customer's. With `periods`, each line also has the periods that it is the sum of.
    Bad input and `isolate` are as for `score`.
    """
    from reservedesk.operations.statements.months import FolderMonth, Requester

    warnings: list[str] = []
    records = FolderMonth(Path(folder), str(month), Requester(warn=warnings.append), isolate=isolate)
    return records.settle(customer, periods=periods).replace(warnings=warnings)
