"""Store frames exactly once. A sample's identity is its resource and time."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from reservedesk.store import Transaction, changes, series
from tariff.errors import quoted
from tariff.instants import Span, hour_of, iso
from telemetry.blocks import Block, Series, join
from telemetry.messages import Frame, Refusal
from telemetry.samples import TELEMETRY, TOTALS

Receipt = tuple[list[int], list[Refusal]]


def store_frames(transaction: Transaction, frames: Sequence[Frame]) -> dict[str, Receipt]:
    """Return each supplier's stored and refused frames. A resend counts as stored; a conflict stores nothing."""
    by_supplier: dict[str, list[Frame]] = defaultdict(list)
    for frame in frames:
        by_supplier[frame.supplier].append(frame)
    receipts: dict[str, Receipt] = {}
    additions: list[tuple[str, Block]] = []
    times_ms: list[int] = []
    for supplier, own in by_supplier.items():
        stored, refused = receipts[supplier] = [], []
        samples = _Sieve(transaction, TELEMETRY, supplier, {frame.time_ms for frame in own})
        totals = _Sieve(transaction, TOTALS, supplier, {frame.time_ms for frame in own if frame.totals})
        for frame in own:
            try:
                new_samples = samples.unseen(frame.time_ms, frame.samples)
                new_totals = totals.unseen(frame.time_ms, frame.totals) if frame.totals else None
            except ValueError as error:
                refused.append(Refusal(frame.seq, str(error)))
                continue
            stored.append(frame.seq)
            if new_samples:
                samples.take(frame.time_ms, new_samples)
                times_ms.append(frame.time_ms)
            if new_totals:
                totals.take(frame.time_ms, new_totals)
        additions += [(supplier, join(TELEMETRY, samples.taken)), (supplier, join(TOTALS, totals.taken))]
    series.append(transaction, additions)
    changes.note_late(transaction, times_ms)
    return receipts


class _Sieve:
    """Tells new rows from those held. A frame newer than all that is stored needs no look at the disk."""

    def __init__(self, transaction: Transaction, kind: Series, supplier: str, times_ms: set[int]) -> None:
        self.taken: list[Block] = []
        self._held: dict[int, list[Block]] = defaultdict(list)
        newest_ms = series.newest_ms(transaction, kind, [supplier]).get(supplier, 0) if times_ms else 0
        by_hour: dict[Span, list[int]] = defaultdict(list)
        for time_ms in sorted(time_ms for time_ms in times_ms if time_ms <= newest_ms):
            by_hour[hour_of(time_ms)].append(time_ms)
        for old_ms in by_hour.values():
            block = series.load(transaction, kind, supplier, Span(old_ms[0], old_ms[-1] + 1))
            for time_ms in old_ms:
                self._held[time_ms].append(block.within(Span(time_ms, time_ms + 1)))

    def unseen(self, time_ms: int, block: Block) -> Block:
        """Return the rows of one instant that are new. Raises ValueError if any conflicts."""
        held = self._held[time_ms]
        if not any(map(len, held)):
            return block
        both = join(block.series, [*held, block])
        order = both.order()
        same, differs = both.where(order).repeats()
        if differs.any():
            name = both.names[both.rows["name"][order[differs.argmax()]]]
            noun = "sample" if block.series is TELEMETRY else block.series.name
            raise ValueError(f"it conflicts with the stored {noun} of {quoted(name)} at {iso(time_ms)}")
        return block.where(np.setdiff1d(np.arange(len(block)), order[same] - (len(both) - len(block))))

    def take(self, time_ms: int, block: Block) -> None:
        self._held[time_ms].append(block)
        self.taken.append(block)
