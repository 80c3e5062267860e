"""Store frames exactly once. A sample's identity is its resource and time."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from reservedesk.store import Transaction, changes, series
from tariff.errors import quoted
from tariff.instants import Span, hour_of, iso
from telemetry.blocks import Block, join
from telemetry.messages import Frame, Refusal
from telemetry.samples import TELEMETRY, TOTALS

Receipt = tuple[list[int], list[Refusal]]


def store_frames(transaction: Transaction, frames: Sequence[Frame]) -> dict[str, Receipt]:
    """Return each supplier's stored and refused frames. A resend counts as stored; a conflict stores nothing."""
    by_supplier: dict[str, list[Frame]] = defaultdict(list)
    for frame in frames:
        by_supplier[frame.supplier].append(frame)
    newest_ms = series.newest_ms(transaction, TELEMETRY, list(by_supplier))
    receipts: dict[str, Receipt] = {}
    additions: list[tuple[str, Block]] = []
    times_ms: list[int] = []
    for supplier, own in by_supplier.items():
        stored, refused = receipts[supplier] = [], []
        sieve = _Sieve(transaction, supplier, newest_ms.get(supplier, 0), [frame.time_ms for frame in own])
        fresh, totals = [], []
        for frame in own:
            try:
                fresh.append(sieve.unseen(frame))
            except ValueError as error:
                refused.append(Refusal(frame.seq, str(error)))
                continue
            stored.append(frame.seq)
            totals += [frame.totals] if frame.totals else []
            times_ms += [frame.time_ms] if len(fresh[-1]) else []
        additions += [(supplier, join(TELEMETRY, fresh)), (supplier, join(TOTALS, totals))]
    series.append(transaction, additions)
    changes.note_late(transaction, times_ms)
    return receipts


class _Sieve:
    """Tells new samples from those held. A frame newer than all that is stored needs no look at the disk."""

    def __init__(self, transaction: Transaction, supplier: str, newest_ms: int, times_ms: list[int]) -> None:
        self._held: dict[int, list[Block]] = defaultdict(list)
        by_hour: dict[Span, list[int]] = defaultdict(list)
        for time_ms in sorted({time_ms for time_ms in times_ms if time_ms <= newest_ms}):
            by_hour[hour_of(time_ms)].append(time_ms)
        for old_ms in by_hour.values():
            block = series.load(transaction, TELEMETRY, supplier, Span(old_ms[0], old_ms[-1] + 1))
            for time_ms in old_ms:
                self._held[time_ms].append(block.within(Span(time_ms, time_ms + 1)))

    def unseen(self, frame: Frame) -> Block:
        held, samples = self._held[frame.time_ms], frame.samples
        if any(map(len, held)):
            both = join(TELEMETRY, [*held, samples])
            order = both.order()
            same, differs = both.where(order).repeats()
            if differs.any():
                name = both.names[both.rows["name"][order[differs.argmax()]]]
                raise ValueError(f"it conflicts with the stored sample of {quoted(name)} at {iso(frame.time_ms)}")
            samples = samples.where(np.setdiff1d(np.arange(len(samples)), order[same] - (len(both) - len(samples))))
        held.append(samples)
        return samples
