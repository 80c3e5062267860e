"""A supplier gets its own statement, and nothing of any other party's by any route."""

import re

from tariff.instants import DAY_MS
from tests.harness import at, serving
from tests.operations.statements.february import workbook
from tests.web.console.pages import struck_site

OTHERS = re.compile("cascade|falls|others|coal-1|gas-1|gorge|mill-town")


async def test_a_supplier_sees_only_its_own_statement(tmp_path):
    async with serving(struck_site(tmp_path), at("14:00") + 32 * DAY_MS) as harness:
        await harness.post("/statements/2016-03", {"reason": "The meter at coal-1 was down."}, "settlement")
        own = await harness.get("/statements/2016-03", "mill")
        (line,) = own["lines"]
        assert (line["party"], line["charge"], line["amount_usd"][0]) == ("mill", "reserve_energy", "-")
        assert own["total_usd"] == line["amount_usd"]

        async def get(path, **query):
            return await harness.request("mill", "GET", path, params=query)

        for path, query in (("", {}), ("/mill", {}), ("/mill", {"revision": 1})):
            for form in ("json", "csv", "html", "xlsx"):
                found = await get(f"/statements/2016-03{path}", format=form, periods=True, **query)
                text = str(workbook(found.content)) if form == "xlsx" else found.text
                assert ("Reserve energy" in text, OTHERS.findall(text)) == (True, []), (path, form)
        for path in ("/statements", f"/statements/2016-03/mill/lines/{line['line']}"):
            found = await get(path)
            assert ("mill" in found.text, OTHERS.findall(found.text)) == (True, []), path

        theirs = (await harness.get("/statements/2016-03/cascade"))["lines"][0]["line"]
        for query in ({}, {"revision": 1}):
            assert (await get(f"/statements/2016-03/mill/lines/{theirs}", **query)).status_code == 404
            for path in ("cascade", "nobody", f"cascade/lines/{theirs}"):
                assert (await get(f"/statements/2016-03/{path}", **query)).status_code == 403
        assert (await get("/statements", customer="cascade")).status_code == 403

        async def check(party, **query):
            options = {"content": f"party,charge,amount_usd\n{party},reserve_energy,0"}
            query |= {"month": "2016-03", "name": "bill.csv"}
            return await harness.request("mill", "POST", "/bill-checks", params=query, **options)

        assert (await check("mill")).json()["statement_usd"] == line["amount_usd"]
        assert (await check("cascade", customer="cascade")).status_code == 403
        real, misspelt = await check("coal-1"), await check("coal-9")
        assert (real.status_code, real.text.replace("coal-1", "coal-9")) == (422, misspelt.text)
