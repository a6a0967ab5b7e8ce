import os
import shutil

import pytest


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if os.environ.get("CI") != "true":
        pytest.importorskip("playwright")
        if not chromium:
            pytest.skip("Chromium is not on PATH")
    assert chromium, "CI must install Chromium"
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-gpu", "--disable-quic"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def show(browser, tmp_path):
    """Open a page from disk. It may load nothing else, and raise no error or dialog."""
    context, faults = browser.new_context(offline=True), []

    def call(html):
        (tmp_path / "page.html").write_text(html, encoding="utf-8")
        address = (tmp_path / "page.html").as_uri()
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == address or faults.append(request.url))
        page.goto(address)
        return page

    yield call
    context.close()
    assert not faults
