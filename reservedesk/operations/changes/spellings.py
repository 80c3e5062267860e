"""Give schedules' tags the spelling that is stored, where only case or spaces differ."""

from collections import Counter, defaultdict

import numpy as np

from reservedesk.files.layouts.names import folded
from reservedesk.store import Transaction
from reservedesk.store.records import periods
from reservedesk.store.writes.periods import PlacedBlock
from telemetry.samples.blocks import Block, join
from telemetry.samples.metering import SCHEDULES, extent_of, overlaps


def with_stored_tags(transaction: Transaction, given: PlacedBlock) -> PlacedBlock:
    if not any(_tags(given.block)):
        return given
    parts = (
        _of_one_plant(own.block, periods.load(transaction, SCHEDULES, plant, extent_of(own.block.rows)))
        for plant, own in given.by_plant().items()
    )
    return given._replace(block=join(SCHEDULES, list(parts)))


def _of_one_plant(new: Block, stored: Block) -> Block:
    """Give each row the spelling of the stored tag that it overlaps, since tags that differ would add up.

    Spellings that the new rows themselves tell apart stay as they are.
    """
    own, spellings = _tags(new), defaultdict(list)
    for tag, code in _tags(stored).items():
        spellings[folded(tag)].append((tag, code))
    names, rows = {name: code for code, name in enumerate(new.names)}, new.rows.copy()
    counts = Counter(map(folded, own))
    for tag, code in own.items():
        found = dict(spellings[folded(tag)])
        if counts[folded(tag)] > 1 or not found.keys() - {tag}:
            continue
        at = np.flatnonzero(new.rows["tag"] == code)
        if tag not in found:
            rows["tag"][at] = names.setdefault(min(found), len(names))
        for spelling in sorted(found, key=tag.__eq__):  # The row's own spelling goes last, and so prevails.
            overlapping = overlaps(rows[at], stored.rows[stored.rows["tag"] == found[spelling]])
            rows["tag"][at[overlapping]] = names.setdefault(spelling, len(names))
    return Block(new.series, tuple(names), rows)


def _tags(block: Block) -> dict[str, int]:
    return {block.names[code]: code for code in np.unique(block.rows["tag"]).tolist()}
