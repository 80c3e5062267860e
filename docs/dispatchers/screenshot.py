"""Write docs/dispatchers/live.png: the dispatcher's screen in the demo's first trip, with a strike forecast showing.

python docs/dispatchers/screenshot.py
"""

import asyncio
import logging
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.async_api import async_playwright

from reservedesk import logs
from reservedesk.demo.afternoon import demo
from reservedesk.web.console.pages.signin import sign_in_link
from tariff.instants import SECOND_MS

PICTURE = Path(__file__).with_name("live.png")
MID_TRIP_MS = (14 * 60 + 20) * SECOND_MS
QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]


async def take(chromium: str, data: Path) -> None:
    async with demo(data, http_port=0, mqtt_port=0) as (run, _), async_playwright() as playwright:
        await run.run_until(run.clock.now_ms() + MID_TRIP_MS)
        browser = await playwright.chromium.launch(executable_path=chromium, args=QUIET)
        page = await browser.new_page(viewport={"width": 1360, "height": 960}, color_scheme="light")
        await page.goto(run.service.url + sign_in_link(run.service.http.app, "dispatcher", run.tokens["dispatcher"]))
        await page.get_by_text("MW short at").wait_for()
        await page.screenshot(path=PICTURE)
        await browser.close()


if __name__ == "__main__":
    logs.configure(logging.ERROR)
    with TemporaryDirectory() as folder:
        asyncio.run(take(shutil.which("chromium") or sys.exit("there is no `chromium` on the PATH"), Path(folder)))
    print(PICTURE)
