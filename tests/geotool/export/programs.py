"""The outside programs that open what we export: headless Chromium and QGIS."""

import json
import os
import select
import shutil
import subprocess
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import pytest

QGIS_PYTHON = os.environ.get("GEOTOOL_QGIS_PYTHON", "/usr/bin/python3")
PATIENCE_S = 180
CHROMIUM_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--remote-debugging-pipe",
]


def missing(reason):
    """CI installs these programs, so there a skip would hide a fault."""
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)


@cache
def has_qgis():
    probe = "import importlib.util as u; assert u.find_spec('qgis')"
    return (
        bool(shutil.which(QGIS_PYTHON))
        and not subprocess.run([QGIS_PYTHON, "-c", probe], capture_output=True).returncode
    )


def open_in_qgis(folder, scratch):
    """Give what qgis_probe.py finds in a results folder. It draws scratch/qgis.png."""
    if not has_qgis():
        missing("needs QGIS: install python3-qgis, or set GEOTOOL_QGIS_PYTHON to its Python")
    # QGIS has its own GDAL and PROJ, and must not be pointed at those of our wheels.
    ours = ("PYTHON", "GDAL", "PROJ")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(ours)}
    environment |= {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(scratch)}
    script = Path(__file__).with_name("qgis_probe.py")
    command = [QGIS_PYTHON, script, folder, scratch]
    run = subprocess.run(command, env=environment, capture_output=True, timeout=PATIENCE_S)
    assert run.returncode == 0, run.stderr.decode()
    return json.loads((scratch / "qgis.json").read_text())


@contextmanager
def chromium(profile):
    """Start a browser with one page."""
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not program or os.name != "posix":
        missing("needs Chromium on the PATH, on Linux or macOS: install Debian's chromium")
    flags = [*CHROMIUM_FLAGS, f"--user-data-dir={profile}"] + ["--no-sandbox"] * (os.geteuid() == 0)
    # The browser takes commands on descriptor 3 and answers on descriptor 4.
    command = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program, *flags]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Page(process)
        finally:
            process.terminate()


class Page:
    """Just enough of the DevTools protocol to use a page as a reader does."""

    def __init__(self, process):
        self.process, self.unread, self.count, self.events, self.session = process, b"", 0, [], {}
        target = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", flatten=True, **target)
        for domain in "Page", "Runtime", "Network", "Log":
            self.send(f"{domain}.enable")
        size = {"width": 1280, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)

    def receive(self):
        while b"\0" not in self.unread:
            assert select.select([self.process.stdout], [], [], PATIENCE_S)[0], "Chromium hangs"
            more = os.read(self.process.stdout.fileno(), 1 << 20)
            assert more, "Chromium stopped"
            self.unread += more
        message, self.unread = self.unread.split(b"\0", 1)
        self.events.append(json.loads(message))
        return self.events[-1]

    def send(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (answer := self.receive()).get("id") != self.count:
            pass
        assert "error" not in answer, answer
        return answer["result"]

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def open(self, path):
        self.events.clear()
        self.send("Page.navigate", url=Path(path).as_uri())
        while not self.seen("Page.loadEventFired"):
            self.receive()

    def run(self, script):
        answer = self.send(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def drag(self, start, end):
        for kind, (x, y) in ("mousePressed", start), ("mouseMoved", end), ("mouseReleased", end):
            self.send("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    def click(self, x, y):
        self.drag((x, y), (x, y))

    @property
    def faults(self):
        """Uncaught exceptions, and whatever the browser refused to load."""
        logged = [each for each in self.seen("Log.entryAdded") if each["entry"]["level"] == "error"]
        return self.seen("Runtime.exceptionThrown") + logged

    @property
    def requests(self):
        urls = (each["request"]["url"] for each in self.seen("Network.requestWillBeSent"))
        return [url for url in urls if not url.startswith("data:")]
