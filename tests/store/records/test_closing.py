"""An hour is closed in many short writes, and nothing that comes between them is lost."""

from functools import partial

from benchmarks.rig.batteries import START_MS, make_store, write_hour
from reservedesk.operations.findings.scoring import score_pending
from reservedesk.reports.scoring.findings import all_findings
from reservedesk.store import scoring_inputs
from reservedesk.store.records import changes, compaction, series
from reservedesk.store.records.compaction import HourRewrite
from reservedesk.store.records.prepared import commit
from reservedesk.store.results import findings
from tariff.instants import HOUR_MS, MINUTE_MS, hour_of
from telemetry.samples.series import TELEMETRY

HOUR = hour_of(START_MS)
NOW_MS = START_MS + HOUR_MS + MINUTE_MS


def test_a_correction_that_comes_while_an_hour_is_being_compressed_stands(tmp_path):
    with make_store(tmp_path, suppliers=1, resources=2) as store:
        write_hour(store, 0, suppliers=1, resources=2)
        with store.read() as transaction:
            correction = series.load(transaction, TELEMETRY, "s000", HOUR).where(slice(1)).trimmed()
        correction.rows["power_kw"] = 123
        corrections = [partial(compaction.prepare, kind=TELEMETRY, hours={"s000": [HourRewrite(START_MS, correction)]})]

        def compact(transaction):
            prepared = compaction.prepare(transaction, TELEMETRY, {"s000": [HourRewrite(START_MS)]})
            if corrections:
                commit(store, [corrections.pop()])
            return prepared

        commit(store, [compact])
        with store.read() as transaction:
            rows = series.load(transaction, TELEMETRY, "s000", HOUR).rows
    assert (len(rows), rows["power_kw"][0]) == (720, 123)


def test_a_pass_that_stops_between_writes_is_finished_next_time_with_each_finding_once(tmp_path):
    with make_store(tmp_path, suppliers=14, resources=100) as store:
        write_hour(store, 0, suppliers=1, resources=2)
        stopped = score_pending(store, NOW_MS)
        next(stopped)
        stopped.close()
        with store.read() as transaction:
            assert 0 < len({item.finding.party for item in findings.current(transaction)}) < 14
        list(score_pending(store, NOW_MS))
        with store.write() as transaction:
            stored = {item.finding.id: (item.number, item.finding) for item in findings.current(transaction)}
            assert stored == {
                finding.id: (1, finding) for finding in all_findings(scoring_inputs.load(transaction, HOUR))
            }
            changes.note(transaction, [HOUR])
        assert list(score_pending(store, NOW_MS)) == []
