"""`demo`."""

import json
import signal
from collections import defaultdict
from decimal import Decimal

import httpx
import pytest

from tests.cli.commands import background, reservedesk
from tests.harness import TIMEOUT_S, Site, score_folder


@pytest.fixture
def demo():
    """The demo that keeps serving."""
    with background("demo", "--speed", 100_000) as started:
        yield started


@pytest.mark.system
def test_in_the_headless_demo_one_supplier_is_struck_one_is_undetermined_and_the_rest_pass(tmp_path):
    site = Site(tmp_path)
    report = json.loads(reservedesk("demo", "--headless", "--json", "--data", site.data).stdout)
    verdicts = {(item["event"], item["supplier"]): item["verdict"] for item in report["deployments"]}
    assert len(verdicts) == 11
    assert {key: verdict for key, verdict in verdicts.items() if verdict != "pass"} == {
        ("trip-1", "mill"): "fail",
        ("trip-2", "ridge"): "undetermined",
    }
    assert [(strike["supplier"], strike["event"]) for strike in report["strikes"]] == [("mill", "trip-1")]
    totals = defaultdict(Decimal)
    for line in report["reserve_energy"]:
        totals[line["hour"]] += Decimal(line["amount_usd"])
    assert list(totals.values()) == [0, 0]
    assert score_folder(site.export()) == report


@pytest.mark.system
def test_the_demo_goes_on_serving_after_its_report_until_it_is_stopped(demo):
    url = demo.line_with("goes on in real time at").partition(" at ")[2].partition(", ")[0]
    link, token = (demo.line_with(f"  dispatcher   {start}").split()[-1] for start in ("http", "rd_"))
    trip = {"id": "mine", "kind": "contingency", "plant": "coal-1", "mw": 100}
    with httpx.Client(headers={"Authorization": f"Bearer {token}"}, timeout=TIMEOUT_S, trust_env=False) as api:
        answer = api.post(f"{url}/api/v1/events", json=trip).json()
    with httpx.Client(timeout=TIMEOUT_S, trust_env=False) as browser:
        assert "HttpOnly" in browser.get(link).headers["set-cookie"]
    assert all(item["deployment_mw"] > 0 for item in answer["signals"])
    assert demo.stop(signal.SIGINT) == 0


def test_the_demo_never_mixes_with_a_real_store(site):
    assert "already holds a store" in reservedesk("demo", "--headless", "--data", site.data, status=2).stderr
