import json

import pytest
from browsing import headless_chromium


@pytest.fixture(scope="session")
def chromium():
    with headless_chromium() as driver:
        yield driver


@pytest.fixture
def browser(chromium):
    yield chromium
    assert [entry for entry in chromium.get_log("browser") if entry["level"] == "SEVERE"] == []
    events = [json.loads(entry["message"])["message"] for entry in chromium.get_log("performance")]
    asked = [event["params"]["request"]["url"] for event in events if event["method"] == "Network.requestWillBeSent"]
    assert [url for url in asked if url.startswith(("http", "ws"))] == []
