"""The console in real Chromium. Every test also fails on a script error, a breach of the policy or an outside call."""

import os
import shutil

import pytest
from playwright.async_api import async_playwright, expect

from tests.harness import TIMEOUT_S

QUIET = ["--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
QUIET += ["--disable-component-update", "--disable-sync"]

expect.set_options(timeout=TIMEOUT_S * 1000)


@pytest.fixture
async def browse():
    """Return a function that signs a user in to a harness's console, in a browser profile of its own."""
    if not (chromium := shutil.which("chromium")):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("there is no `chromium` on the PATH")
    faults = []
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=QUIET)

        async def sign_in(harness, user, **options):
            url = harness.service.url
            page = await browser.new_page(base_url=url, **options)
            page.set_default_timeout(TIMEOUT_S * 1000)
            page.on("pageerror", faults.append)
            page.on("console", lambda said: "Content Security Policy" in said.text and faults.append(said.text))
            page.on("request", lambda request: request.url.startswith(f"{url}/") or faults.append(request.url))
            await page.goto("/")
            await expect(page.get_by_label("Name")).to_be_focused()
            await keys(page, f"{user}\t{harness.site.tokens[user]}\n")
            await expect(button(page, "Sign out")).to_be_visible()
            return page

        yield sign_in
        await browser.close()
    assert not faults


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


async def keys(page, text):
    for character in text:
        await page.keyboard.press("Tab" if character == "\t" else character)


async def follow(page, *links):
    for name in links:
        await page.get_by_role("link", name=name).first.click()
