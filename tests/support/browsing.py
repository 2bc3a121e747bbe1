"""A real browser with no network, and a user at the page of `inspect --html`."""

import os
import shutil
from contextlib import contextmanager

from kills import PATIENCE_S
from selenium import webdriver
from selenium.webdriver import Keys
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import WebDriverWait

FLAGS = (
    "--headless --use-angle=swiftshader --enable-unsafe-swiftshader --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update --window-size=800,640 "
    "--disable-dev-shm-usage --disable-gpu-watchdog --disable-hang-monitor"  # a small, busy machine is no fault
)


@contextmanager
def headless_chromium():
    assert shutil.which("chromium") and shutil.which("chromedriver"), "install chromium and chromium-driver"
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in FLAGS.split() + ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=0)
        driver.set_script_timeout(PATIENCE_S)
        driver.command_executor.client_config.timeout = PATIENCE_S
        yield driver


def wait_for(browser, condition, ignored=()):
    WebDriverWait(browser, PATIENCE_S, 0.05, ignored).until(lambda _: browser.execute_script(f"return {condition}"))


def visit(browser, path):
    browser.get(path.as_uri())
    wait_for(browser, "document.body.dataset.ready")


class User:
    """Works with the mouse and the keyboard. Scripts only look: for where a point is drawn, or what the page holds."""

    def __init__(self, browser, page, size=(900, 640)):
        self.browser, self.folder = browser, page.parent
        browser.set_window_size(*size)
        visit(browser, page)
        self.settle()

    def ask(self, expression):
        return self.browser.execute_script(f"const page = window.setupPage; return {expression}")

    def settle(self):
        """Waits until the view is drawn and its camera is at rest. Plotly shows a move 32 ms late."""
        script = """
        const { view } = window.setupPage;
        const frame = () => new Promise(requestAnimationFrame);
        for (let calm = 0, last; calm < 3; last = view.drawnCamera) {
          await Promise.all([frame(), new Promise((resolve) => setTimeout(resolve, 35))]);
          calm = view.element.ariaBusy === "false" && last && last === view.drawnCamera ? calm + 1 : 0;
        }
        """
        self.browser.execute_async_script(f"(async () => {{ {script} }})().then(arguments[0])")

    def find(self, css):
        return WebDriverWait(self.browser, PATIENCE_S, 0.05).until(lambda own: own.find_element("css selector", css))

    def text(self, css):
        return self.find(css).get_attribute("textContent")

    def reach(self, css):
        found = self.find(css)
        self.browser.execute_script("arguments[0].scrollIntoView({ block: 'nearest' })", found)
        return found

    def press(self, css):
        self.reach(css).click()

    def type(self, name, text, within=""):
        self.reach(f"{within} input[name='{name}']").send_keys(Keys.CONTROL, "a", Keys.NULL, text or Keys.DELETE)

    def choose(self, name, value, within=""):
        """The driver's own choice of an option sends no input event, as a user's does."""
        select = self.find(f"{within} select[name='{name}']")
        script = """
        const [select, value] = arguments;
        select.value = value;
        const chosen = select.value;
        for (const type of ["input", "change"]) select.dispatchEvent(new Event(type, { bubbles: true }));
        return chosen;
        """
        assert self.browser.execute_script(script, select, value) == value

    def point_at(self, *point, click=False):
        self.settle()
        x, y, _ = self.ask(f"page.view.picker.projection.pixel({list(point)})")
        box = self.ask("page.view.plot.getBoundingClientRect()")
        actions = ActionBuilder(self.browser, duration=0)
        actions.pointer_action.move_to_location(round(box["left"] + x), round(box["top"] + y))
        if click:
            actions.pointer_action.click()
        actions.perform()
        return self.text("#tip")

    def click(self, *point):
        return self.point_at(*point, click=True)

    def add(self, kind, **values):
        self.press(f"#add-{kind}")
        for name, text in values.items():
            (self.choose if name == "fix" else self.type)(name, text, "#adding")
        self.press("#add")

    @property
    def selector(self):
        return self.find("#selector").get_property("value")

    def save(self):
        """Returns the saved study's path, beside the page."""
        downloads = self.folder / "downloads"
        self.browser.execute_cdp_cmd(
            "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(downloads)}
        )
        self.press("#save")
        (saved,) = WebDriverWait(self.browser, PATIENCE_S, 0.05).until(lambda _: list(downloads.glob("*.toml")))
        return saved.replace(self.folder / saved.name)
