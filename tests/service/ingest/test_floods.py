"""A supplier that sends too fast waits, and only that supplier."""

from collections import Counter

from reservedesk.service.ingest.inbox import BURST_S, FRAME_BYTES, MOST_QUEUED_BYTES, Inbox
from reservedesk.service.storage.batch import MOST_FRAMES, Batch
from telemetry.samples.messages import Frame
from telemetry.samples.series import TELEMETRY
from tests.harness import StoppedTimer, at, eventually, frame, serving


class Bench:
    def __init__(self, frames_per_s):
        self.timer, self.told = StoppedTimer(), []
        self.inbox = Inbox(list, lambda *told: self.told.append(told), frames_per_s, self.timer)

    def put(self, supplier, count, size=100):
        for number in range(count):
            self.inbox.put(supplier, str(number).encode().ljust(size))

    def drain(self):
        return [item for batch in iter(self.inbox.next_batch, []) for item in batch]


def test_a_burst_is_taken_whole_and_the_frame_after_it_waits_for_the_rate():
    bench = Bench(10)
    bench.put("mill", 10 * BURST_S)
    assert (len(bench.drain()), bench.inbox.slowed) == (100, [])
    bench.put("mill", 15)
    assert (bench.drain(), bench.inbox.slowed) == ([], ["mill"])
    bench.timer.skip(1)
    assert [int(payload) for _, payload in bench.drain()] == list(range(10))
    bench.timer.skip(6)
    assert (len(bench.drain()), bench.inbox.slowed, bench.told) == (5, [], [])


def test_a_quiet_supplier_does_not_wait_behind_a_busy_ones_burst():
    bench = Bench(1000)
    bench.put("mill", 9000)
    bench.put("cascade", 1)
    assert [supplier for supplier, _ in bench.drain()].index("cascade") == 8


def test_a_long_frame_counts_by_its_length():
    bench = Bench(10)
    bench.put("mill", 50, 4 * FRAME_BYTES)
    assert len(bench.drain()) == 100 / 5


def test_past_its_queue_a_suppliers_oldest_frames_go_and_it_is_told_once_a_second():
    bench = Bench(1000)
    bench.put("cascade", 3, 1000)
    bench.put("mill", 10_000, 1000)
    taken = bench.drain()
    assert Counter(supplier for supplier, _ in taken) == {"cascade": 3, "mill": MOST_QUEUED_BYTES // 1200}
    assert (int(taken[-1][1]), bench.inbox.dropped + len(taken)) == (9999, 10_003)
    ((supplier, reason),) = bench.told
    assert (supplier, "at most 1,000 a second" in reason) == ("mill", True)


async def test_a_flood_raises_an_alarm_and_holds_up_neither_another_supplier_nor_a_trip(site):
    async with serving(site, frames_per_s=1) as harness:
        cascade, mill = await harness.link("cascade"), await harness.link("mill")
        for number in range(300):
            await mill.publish(frame("mill", at("13:59") + number))
        await eventually(lambda: harness.parts.inbox.slowed)
        await cascade.report()
        await harness.trip()
        assert await cascade.shares() == {"falls-1": 12, "falls-2": 8}
        assert ("flooding", "mill") in await harness.alarms()
        assert (mill.stored == sorted(mill.stored), 0 < len(mill.stored) < 300, mill.refused) == (True, True, [])


def test_one_write_takes_only_so_many_of_a_suppliers_frames_and_all_of_the_others():
    def frames(supplier, count):
        return [Frame(supplier, seq, 0, 0, False, TELEMETRY.empty()) for seq in range(count)]

    batch = Batch(frames=frames("mill", MOST_FRAMES + 2) + frames("cascade", 1))
    following = batch.split_off()
    assert [(item.supplier, item.seq) for item in following.frames] == [
        ("mill", MOST_FRAMES),
        ("mill", MOST_FRAMES + 1),
    ]
    assert (len(batch.frames), batch.frames[-1].supplier) == (MOST_FRAMES + 1, "cascade")
