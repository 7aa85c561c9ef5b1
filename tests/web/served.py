"""A real `lineplan open`, and a browser tab that notes whatever goes wrong in it."""

import signal
import subprocess
from urllib.parse import urlsplit

from lineplan.study import EXAMPLES
from live.offices import LIMIT, LINEPLAN

KETTLE_RANGE = EXAMPLES / "kettle-range"
DESKTOP, PHONE = 1280, 390


class Served:
    """Leaving the block ends it as Ctrl-C does, which must leave no traceback."""

    def __init__(self, folder, *arguments):
        self.folder, self._log = folder, folder / "open.log"
        with self._log.open("wb") as log:
            command = [*LINEPLAN, "open", *map(str, arguments), "--no-browser"]
            self._process = subprocess.Popen(
                command, cwd=folder, stdout=subprocess.PIPE, stderr=log, text=True
            )
        self.pid, self.address = self._process.pid, self._process.stdout.readline().strip()
        assert self.address, self._log.read_text()
        parts = urlsplit(self.address)
        self.host, self.port, self.token = parts.netloc, parts.port, parts.query.removeprefix("token=")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self._process.send_signal(signal.SIGINT)
        try:
            assert self._process.wait(LIMIT) == 0, self._log.read_text()
        finally:
            self._process.kill()
            self._process.stdout.close()
        assert "Traceback" not in self._log.read_text(), self._log.read_text()


class Tab:
    def __init__(self, browser):
        self.page = browser.new_page(viewport={"width": DESKTOP, "height": 900})
        self.page.set_default_timeout(1000 * LIMIT)
        self._served, self._messages, self._requests = None, [], []
        self.page.on("console", lambda message: self._messages.append(message.text))
        self.page.on("pageerror", lambda error: self._messages.append(str(error)))
        self.page.on("request", lambda request: self._requests.append(request.url))

    def go(self, served, route=""):
        if served is not self._served:  # a test that failed may have left its page open
            self.page.goto("about:blank")
            self._served, self._messages, self._requests = served, [], []
        self.page.goto(f"{served.address}#{route}")

    def leave(self):
        """There was no console error and no outside request."""
        self.page.goto("about:blank")
        messages, self._messages, requests, self._requests = self._messages, [], self._requests, []
        assert messages == []
        assert {urlsplit(address).netloc for address in requests} == {self._served.host}

    def shows(self, text, within="body"):
        self.page.locator(within, has_text=text).first.wait_for()

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def field(self, label):
        return self.page.get_by_label(label, exact=True)

    def figure(self, label, within="main"):
        return self.page.locator(f"{within} dl div", has_text=label).first.locator("dd").inner_text()

    def fits(self):
        for width in (PHONE, DESKTOP):
            self.page.set_viewport_size({"width": width, "height": 900})
            assert self.page.evaluate("document.documentElement.scrollWidth") <= width
