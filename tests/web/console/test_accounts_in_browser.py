"""Secrets, the audit chain, filters and the checklist, in real Chromium."""

import pytest
from playwright.async_api import expect

from tests.web.console.browser import button

pytestmark = pytest.mark.system


async def sign_in_again(page, name, password):
    await button(page, "Sign out").click()
    await page.get_by_label("Name").fill(name)
    await page.get_by_label("Password or secret").fill(password)
    await button(page, "Sign in").click()


async def test_an_admin_who_takes_a_new_secret_is_shown_it_and_stays_signed_in(harness, browse):
    page = await browse(harness, "admin")
    await page.goto("/users")
    await page.locator("#change-form").get_by_label("User").select_option("admin")
    await button(page, "Give a new secret").dblclick()
    await expect(page.get_by_role("status")).to_contain_text("This is your new secret")
    secret = await page.locator(".secret").inner_text()
    assert (await harness.request("admin", "GET", "/me")).status_code == 401
    await page.reload()
    await expect(page.get_by_role("heading", name="Users")).to_be_visible()
    await expect(page.locator(".secret")).to_have_count(0)
    await sign_in_again(page, "admin", secret)
    await expect(button(page, "Sign out")).to_be_visible()


async def test_a_secret_may_be_pasted_with_spaces_but_a_passwords_spaces_count(harness, browse):
    page, pasted, password = (
        await browse(harness, "mill"),
        f" {harness.site.tokens['mill']}\u00a0 ",
        " a long password ",
    )
    await sign_in_again(page, "mill", pasted)
    await page.get_by_role("link", name="mill", exact=True).first.wait_for()
    await page.goto("/account")
    await page.get_by_label("Current password or secret").fill(pasted)
    for name in ("password", "again"):
        await page.locator(f"input[name={name}]").fill(password)
    await button(page, "Set password").click()
    await expect(page.get_by_role("status")).to_contain_text("Your password is set")
    await sign_in_again(page, "mill", password.strip())
    await expect(page.get_by_role("alert")).to_contain_text("do not match")
    await page.get_by_label("Password or secret").fill(password)
    await button(page, "Sign in").click()
    await expect(button(page, "Sign out")).to_be_visible()


async def test_a_broken_audit_chain_is_an_alarm(harness, browse):
    page = await browse(harness, "compliance")
    await page.goto("/audit")
    await button(page, "Check the chain").click()
    await expect(page.get_by_role("status")).to_contain_text("The chain holds")
    await expect(page.get_by_role("alert")).to_have_count(0)
    harness.site.sql("UPDATE audit SET actor = 'somebody else' WHERE id = 2")
    for _ in range(2):
        async with page.expect_navigation():
            await button(page, "Check the chain").click()
        await expect(page.get_by_role("alert")).to_contain_text("The chain breaks at entry 2")
    await expect(page.get_by_role("alert")).to_have_css("color", "rgb(179, 23, 29)")
    await expect(page.get_by_role("status")).to_have_count(0)


async def test_an_audit_entrys_detail_is_not_in_pythons_notation(harness, browse):
    page = await browse(harness, "compliance")
    await page.goto("/audit")
    await expect(page.get_by_role("row", name="import")).to_contain_text("correction: no")
    await expect(page.get_by_role("row", name="import")).not_to_contain_text("{")


async def test_a_filter_that_cannot_be_read_is_named_by_its_label_in_plain_words(harness, browse):
    page = await browse(harness, "compliance")
    await page.goto("/standing")
    await page.get_by_label("Fiscal year").fill("FY2017")
    await page.keyboard.press("Enter")
    await expect(page.get_by_role("alert")).to_have_text("Fiscal year: write a whole number, with digits only")
    await page.goto("/audit?end=soon")
    await expect(page.get_by_role("alert")).to_contain_text("Before: ")


async def test_the_checklist_names_the_kind_of_user_that_is_missing(harness, browse):
    await harness.post("/users/compliance/revoke", user="admin")
    page = await browse(harness, "admin")
    await page.goto("/setup")
    await expect(page.get_by_role("row", name="Add staff")).to_contain_text("there is no compliance user")
