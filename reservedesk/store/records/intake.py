"""Store frames exactly once. A sample's identity is its resource and time."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from reservedesk.store import Transaction
from reservedesk.store.records import changes, series
from tariff.errors import quoted
from tariff.instants import ALL_TIME, HOUR_MS, Span, iso
from telemetry.samples.blocks import Block, Series, join
from telemetry.samples.messages import Frame, Refusal
from telemetry.samples.series import TELEMETRY, TOTALS

Receipt = tuple[list[int], list[Refusal]]
"""The numbers of a supplier's frames that are stored, and the refusals of the others."""


def store_frames(transaction: Transaction, frames: Sequence[Frame]) -> dict[str, Receipt]:
    """Return each supplier's stored and refused frames. A resend counts as stored; a conflict stores nothing."""
    samples = _Deduplicator(transaction, TELEMETRY, frames)
    totals = _Deduplicator(transaction, TOTALS, [frame for frame in frames if frame.totals])
    receipts: dict[str, Receipt] = {frame.supplier: ([], []) for frame in frames}
    for frame in frames:
        stored, refused = receipts[frame.supplier]
        instant = frame.supplier, frame.time_ms
        try:
            new_samples = samples.unseen(instant, frame.samples)
            new_totals = totals.unseen(instant, frame.totals) if frame.totals else None
        except ValueError as error:
            refused.append(Refusal(frame.seq, str(error)))
            continue
        stored.append(frame.seq)
        if new_samples:
            samples.take(instant, new_samples)
        if new_totals:
            totals.take(instant, new_totals)
    series.append(transaction, samples.taken + totals.taken)
    changes.note_late(transaction, [time_ms for _, time_ms, _ in samples.taken])
    return receipts


class _Deduplicator:
    """Tells new rows from those already stored or taken. It reads the store only for late or resent frames."""

    def __init__(self, transaction: Transaction, kind: Series, frames: Sequence[Frame]) -> None:
        self.taken: list[series.Addition] = []
        self._held: dict[tuple[str, int], list[Block]] = {}
        newest_ms = series.newest_ms(transaction, kind, {frame.supplier for frame in frames}) if frames else {}
        old: dict[tuple[str, int], set[int]] = defaultdict(set)
        for frame in frames:
            if frame.time_ms <= newest_ms.get(frame.supplier, ALL_TIME.start_ms - 1):
                old[frame.supplier, frame.time_ms // HOUR_MS].add(frame.time_ms)
        for (supplier, _), times_ms in old.items():
            block = series.load(transaction, kind, supplier, Span(min(times_ms), max(times_ms) + 1))
            for time_ms in times_ms.intersection(block.rows["time_ms"].tolist()):
                self._held[supplier, time_ms] = [block.within(Span(time_ms, time_ms + 1))]

    def unseen(self, instant: tuple[str, int], block: Block) -> Block:
        """Return the rows of one supplier's instant that are new. Raises ValueError if any conflicts."""
        if not (held := self._held.get(instant)):
            return block
        both = join(block.series, [*held, block])
        order = both.order()
        same, differs = both.where(order).repeats()
        if differs.any():
            name = both.names[both.rows["name"][order[differs.argmax()]]]
            noun = "sample" if block.series is TELEMETRY else block.series.name
            raise ValueError(f"it conflicts with the stored {noun} of {quoted(name)} at {iso(instant[1])}")
        return block.where(np.setdiff1d(np.arange(len(block)), order[same] - (len(both) - len(block))))

    def take(self, instant: tuple[str, int], block: Block) -> None:
        self._held.setdefault(instant, []).append(block)
        self.taken.append((*instant, block))
