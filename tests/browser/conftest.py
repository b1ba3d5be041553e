"""Fixtures that run Chromium from the PATH and watch every page for errors and outside requests."""

import os
import shutil
from pathlib import Path

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from tests.support.servers import gravgate, persistent_catalogue, running

expect.set_options(timeout=20_000)


@pytest.fixture(scope="session")
def launch():
    def launch_(*preferred, **options):
        names = (*preferred, "chromium", "chromium-browser", "google-chrome")
        names = (os.environ.get("CHROMIUM", names[0]), *names)
        if not (path := next(filter(None, map(shutil.which, names)), None)):
            pytest.fail("These tests need Chromium on the PATH, or named by CHROMIUM.")
        return playwright.chromium.launch(executable_path=path, args=["--disable-quic"], **options)

    with sync_playwright() as playwright:
        yield launch_


@pytest.fixture(scope="session")
def chromium(launch):
    """Launch Chromium's headless shell if it is installed, since it takes a third of the CPU."""
    return launch("chromium-headless-shell")


@pytest.fixture(scope="session")
def caching_chromium(launch):
    """Launch full Chromium with the back/forward cache, which Playwright normally switches off."""
    return launch(ignore_default_args=["--disable-back-forward-cache"])


@pytest.fixture(params=["chromium", "caching_chromium"])
def either_chromium(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def curated(tmp_path_factory):
    """Serve a copy of the sample catalogue with two workers. `key` is a curator's API key."""
    config = persistent_catalogue(tmp_path_factory.mktemp("curated"))
    key = gravgate("keys", "add", config, "ada", "--role", "curator").stdout.strip()
    with running("serve", config, "--workers", 2) as gateway:
        gateway.key = key
        yield gateway


@pytest.fixture
def open_page(chromium):
    """Open pages. A script error, a CSP violation or a request to another host fails the test."""
    contexts, faults = [], []

    def open_(gateway, path, browser=chromium, **options):
        permissions = ["clipboard-read", "clipboard-write"]
        context = browser.new_context(base_url=gateway.url, permissions=permissions, **options)
        contexts.append(context)
        context.set_default_timeout(20_000)
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("request", lambda r: r.url.startswith(gateway.url) or faults.append(r.url))
        page.on("console", lambda m: "Policy" in m.text and faults.append(m.text))
        page.goto(path)
        return page

    yield open_
    for context in contexts:
        context.close()
    assert faults == []


@pytest.fixture
def audit():
    """Check a page with axe-core, and save a screenshot if GRAVGATE_SCREENSHOTS names a folder."""

    def audit_(page, name):
        if folder := os.environ.get("GRAVGATE_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{name}.png"), full_page=True)
        found = Axe().run(page).response["violations"]
        assert [(each["id"], each["nodes"][0]["html"]) for each in found] == [], name
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), name

    return audit_
