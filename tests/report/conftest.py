"""A browser tab for the tests of the report."""

import pytest
from playwright.sync_api import expect

expect.set_options(timeout=30_000)


@pytest.fixture
def page(browser):
    """Yield an offline tab, which fails the test on any error, dialog or request for a resource."""
    faults = []
    with browser.new_context(offline=True) as context:
        tab = context.new_page()
        tab.on("pageerror", faults.append)
        tab.on("dialog", faults.append)
        tab.on("console", lambda message: message.type == "error" and faults.append(message))
        tab.on("request", lambda request: request.is_navigation_request() or faults.append(request))
        yield tab
    assert faults == []
