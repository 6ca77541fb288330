"""The rows of the WebSub hub: how soon a write is pushed, and what the hub costs other users."""

import statistics
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlencode, urlsplit

import documents
from client import Request, require
from load import Load, Requests, rates
from population import Population
from rig import Rig, execute
from servers import Rosterpub
from table import Line, at_most, faster
from work import NEW_NAME

WRITERS = 4
WRITES_PER_SECOND = 200
PUSH_TIMEOUT = 60


class Callbacks(ThreadingHTTPServer):
    """All the subscribers. The path of a callback is the number of its user."""

    request_queue_size = 256

    def __init__(self, rig: Rig) -> None:
        super().__init__(("127.0.0.1", 0), Callback)
        self.verified: set[int] = set()
        # For each user, when each push arrived and what it held.
        self.pushes: dict[int, list[tuple[float, str]]] = {}
        threading.Thread(target=self.serve_forever, daemon=True).start()
        rig.callback(self.server_close)
        rig.callback(self.shutdown)


class Callback(BaseHTTPRequestHandler):
    server: Callbacks

    def do_GET(self) -> None:
        url = urlsplit(self.path)
        self._answer(parse_qs(url.query)["hub.challenge"][0].encode())
        self.server.verified.add(int(url.path[1:]))

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"])).decode()
        self.server.pushes.setdefault(int(self.path[1:]), []).append((time.monotonic(), body))
        self._answer(b"")

    def _answer(self, body: bytes) -> None:
        self.wfile.write(b"HTTP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n%s" % (len(body), body))


def _rename(gateway: Rosterpub, site: Population, number: int, name: str) -> Request:
    user, uri = site.user(number), site.chosen_uri(number)
    request = gateway.request(user, documents.entry_path(user, uri))
    return request.writing("PUT", documents.ELEMENT_TYPE, documents.entry(uri, name))


def _subscribe(gateway: Rosterpub, callbacks: Callbacks, site: Population, number: int) -> None:
    base = f"http://127.0.0.1:{gateway.port}"
    topic = execute(gateway.command("token", "add", site.user(number), "--base-url", base))
    form = urlencode({
        "hub.mode": "subscribe",
        "hub.topic": topic.strip(),
        "hub.callback": f"http://127.0.0.1:{callbacks.server_port}/{number}",
        "hub.secret": "a-benchmark-secret",
    })
    hub = Request(gateway.port, "/websub")
    hub.writing("POST", "application/x-www-form-urlencoded", form).send(202)


def _p99(
    gateway: Rosterpub, callbacks: Callbacks, site: Population, name: str, gap: float
) -> float:
    """Each subscribed user makes one write, `gap` seconds after the one before. Gives the p99 of
    the milliseconds from a write's answer to its push."""
    def write(number: int) -> float:
        time.sleep(max(started + number * gap - time.monotonic(), 0))
        _rename(gateway, site, number, name).send()
        return time.monotonic()

    gateway.rig.settle()
    started = time.monotonic()
    callbacks.pushes.clear()
    numbers = sorted(callbacks.verified)
    with ThreadPoolExecutor(WRITERS) as pool:
        answered = list(pool.map(write, numbers))
    deadline = time.monotonic() + PUSH_TIMEOUT
    while len(callbacks.pushes) < len(numbers):
        require(time.monotonic() < deadline, f"only {len(callbacks.pushes)} pushes came")
        time.sleep(0.01)
    for number, pushes in callbacks.pushes.items():
        is_right = len(pushes) == 1 and f"renamed to {name}" in pushes[0][1]
        require(is_right, f"{site.user(number)} was pushed {pushes}")
    # A push may overtake the answer.
    delays = [max(callbacks.pushes[n][0][0] - when, 0) for n, when in zip(numbers, answered)]
    return 1000 * statistics.quantiles(delays, n=100, method="inclusive")[-1]


def websub(rig: Rig) -> Iterator[Line]:
    """Half of the site's users have one subscriber each."""
    count = rig.scaled(1000)
    site, callbacks = Population(2 * count, rig.scaled(200)), Callbacks(rig)
    source, plain, pushing = site.database(rig.folder()), Rosterpub(rig), Rosterpub(rig)
    for gateway in (plain, pushing):
        execute(gateway.command("sip", "import", "--from", f"sqlite://{source}"))
    plain.start()
    pushing.start("--websub", "--websub-allow", "127.0.0.1")
    with ThreadPoolExecutor(WRITERS) as pool:
        list(pool.map(lambda number: _subscribe(pushing, callbacks, site, number), range(count)))
    pushing.process.wait_until(lambda: len(callbacks.verified) == count)

    title = f"WebSub, {count:,} subscribers on {count:,} users"
    runs, gap = range(rig.settings.runs), 1 / WRITES_PER_SECOND
    paced = statistics.median(_p99(pushing, callbacks, site, f"Run {run}", gap) for run in runs)
    work = f"{title}: p99 from a write's answer to its push, at {WRITES_PER_SECOND} writes/s"
    yield at_most(work, paced, 100, "ms", decimals=1)
    burst = _p99(pushing, callbacks, site, "Burst", 0)
    yield Line(f"{title}: the same, in one burst from {WRITERS} writers", f"{burst:,.1f} ms")

    def writes(gateway: Rosterpub) -> list[Load]:
        return [Load(Requests(count, lambda n: _rename(gateway, site, count + n, NEW_NAME)))]

    without, beside = rates(rig, writes(plain), writes(pushing))
    yield faster(f"{title}: element PUT by other users", beside, "no hub", without, 0.9)
