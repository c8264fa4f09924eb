"""Drives Debian's Chromium through its DevTools pipe, which needs no other package."""

import base64
import json
import os
import select
import subprocess

from tests.helpers import until

_QUIET = ["gpu", "quic", "background-networking", "component-update", "sync", "extensions"]
_PIPES = 'exec chromium "$@" 3<&0 4>&1 </dev/null >/dev/null'


class Browser:
    def __init__(self, profile):
        flags = ["--headless", "--no-first-run", "--remote-debugging-pipe", "--no-proxy-server"]
        flags += [f"--disable-{feature}" for feature in _QUIET] + [f"--user-data-dir={profile}"]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            ["sh", "-c", _PIPES, "sh", *flags],
            0,
            stdin=pipe,
            stdout=pipe,
            stderr=subprocess.DEVNULL,
        )
        self.errors, self.requests = [], []  # all that the console shows; and each URL asked for
        self._unread, self._calls, self._session = b"", 0, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Runtime", "Log", "Page"):
            self.call(f"{domain}.enable")

    def __enter__(self):
        return self

    def __exit__(self, *_exception):
        with self._process:  # it ends with its pipe
            self._process.stdin.close()
            try:
                self._process.wait(10)
            finally:
                self._process.kill()

    def call(self, method, **params):
        self._calls += 1
        message = {"id": self._calls, "method": method, "params": params} | self._session
        self._process.stdin.write(json.dumps(message).encode() + b"\0")
        while (answer := self._next()).get("id") != self._calls:
            event = answer.get("method")
            if event in ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded"):
                self.errors.append(answer["params"])
            elif event == "Network.requestWillBeSent":
                self.requests.append(answer["params"]["request"]["url"])
        assert "error" not in answer, answer
        return answer["result"]

    def _next(self):
        while b"\0" not in self._unread:
            assert select.select([self._process.stdout], [], [], 120)[0], "Chromium is silent"
            data = os.read(self._process.stdout.fileno(), 1 << 20)
            assert data, "Chromium has ended"
            self._unread += data
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def value(self, script):
        found = self.call(
            "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def open(self, url):
        self.call("Page.navigate", url=url)
        until(lambda: self.value(f"location.href == '{url}' && document.readyState == 'complete'"))

    def screen(self, width, height, scheme="light", scale=1):
        size = {"width": width, "height": height, "deviceScaleFactor": scale, "mobile": width < 600}
        self.call("Emulation.setDeviceMetricsOverride", **size)
        feature = {"name": "prefers-color-scheme", "value": scheme}
        self.call("Emulation.setEmulatedMedia", features=[feature])

    def drag(self, selector, start=0.5, end=None):
        """Press the mouse at this share of the element's width, and release it at the other."""
        box = self.value(
            f"(e => (e.scrollIntoView({{block: 'nearest'}}), e.getBoundingClientRect().toJSON()))"
            f"(document.querySelector('{selector}'))"
        )
        moves = ("Moved", start), ("Pressed", start), ("Moved", end), ("Released", end or start)
        for kind, share in moves:
            if share is not None:
                at = {"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2}
                button = "none" if (kind, share) == moves[0] else "left"
                self.call(
                    "Input.dispatchMouseEvent",
                    type=f"mouse{kind}",
                    button=button,
                    clickCount=1,
                    **at,
                )

    click = drag

    def type(self, selector, text):
        self.value(f"(e => (e.focus(), e.select()))(document.querySelector('{selector}'))")
        self.call("Input.insertText", text=text)

    def text(self, selector):
        return self.value(f"document.querySelector('{selector}').innerText")

    def picture(self):
        return base64.b64decode(self.call("Page.captureScreenshot")["data"])
