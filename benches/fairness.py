"""The rows about what one user notices of the others: their heavy work, and their waiting feeds."""

import itertools
import os
import resource
import statistics
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from http.client import HTTPConnection

import documents
import work
from client import Request, require
from documents import ELEMENT_TYPE, LISTS_TYPE
from load import Load, rates, run
from rig import PATIENCE, Rig
from servers import Rosterpub
from table import Line, at_most, faster

HEAVY_USER, OTHER_USER = "heavy@example.com", "other@example.com"
POLICY = "urn:ietf:params:xml:ns:common-policy"
FEED_USERS = 20


@dataclass(frozen=True)
class HeavyWork:
    name: str
    connections: int
    # Gives the request with each number.
    request: Callable[[int], Request]


def _put(gateway: Rosterpub, user: str, body: str) -> Request:
    document = gateway.request(user, documents.document_path(user))
    return document.writing("PUT", LISTS_TYPE, body)


def _uncached(request: Request) -> Callable[[int], Request]:
    """Answers are cached by URL, so a query of its own makes the server render each anew."""
    return lambda number: replace(request, path=f"{request.path}?n={number}")


def _node_gets(rig: Rig, gateway: Rosterpub, user: str) -> HeavyWork:
    rule = '<rule id="r{}"><conditions><identity><many/></identity></conditions></rule>'
    rules = "".join(map(rule.format, range(rig.scaled(50_000))))
    path = documents.document_path(user, "org.openmobilealliance.pres-rules")
    body = f'<ruleset xmlns="{POLICY}">{rules}</ruleset>'
    gateway.request(user, path).writing("PUT", "application/auth-policy+xml", body).send(201)
    node = gateway.request(user, f"{path}/~~/ruleset/rule%5b2%5d")
    return HeavyWork("node GETs on 4 MB of presence rules", 20, lambda _: node)


def _large_puts(rig: Rig, gateway: Rosterpub, user: str) -> HeavyWork:
    size = rig.scaled(99_000)
    contacts = (range(first, first + size) for first in (0, size, 2 * size))
    bodies = (documents.one_list([*map(documents.contact, own)]) for own in contacts)
    puts = [_put(gateway, user, body) for body in bodies]
    return HeavyWork("PUTs that replace 99,000 contacts", 3, lambda number: puts[number % 3])


def _compressed_gets(rig: Rig, gateway: Rosterpub, user: str) -> HeavyWork:
    contacts = [documents.contact(n, f"{n ** 7:x}".ljust(90)) for n in range(rig.scaled(99_000))]
    put = _put(gateway, user, documents.one_list(contacts))
    put.send(200, 201)
    get = gateway.request(user, put.path).with_header("Accept-Encoding", "gzip")
    return HeavyWork("GETs of 16 MB with gzip", 6, _uncached(get))


def _long_namespace(rig: Rig, gateway: Rosterpub, user: str) -> HeavyWork:
    entries = [f'<entry uri="{documents.contact_uri(n)}" x:a="1"/>' for n in range(100)]
    declaration = f'<list xmlns:x="urn:{"n" * rig.scaled(8_000_000)}" '
    body = documents.one_list(entries).replace("<list ", declaration)
    _put(gateway, user, body).send(200, 201)
    page = gateway.collection(user)
    return HeavyWork("Atom pages with an 8 MB namespace", 6, _uncached(page))


def _exports(rig: Rig, gateway: Rosterpub, user: str) -> HeavyWork:
    body = documents.lists(rig.scaled(2000)).replace("friends", "n" * 100_000)
    _put(gateway, user, body).send(200, 201)
    export = gateway.request(user, f"/ui/users/{user}/export?format=vcard")
    return HeavyWork("vCard exports of 200 MB", 6, lambda _: export)


HEAVY_KINDS = (_node_gets, _large_puts, _compressed_gets, _long_namespace, _exports)


def _send(connection: HTTPConnection, request: Request) -> None:
    connection.request(request.method, request.path, request.body.encode() or None, request.headers)


def _status(request: Request, has_begun: threading.Event, is_over: threading.Event) -> int:
    """Reads the answer until it ends or the row is over, and keeps none of it."""
    with closing(HTTPConnection("127.0.0.1", request.port, timeout=PATIENCE)) as connection:
        try:
            _send(connection, request)
            response = connection.getresponse()
        finally:
            has_begun.set()
        while not is_over.is_set() and response.read(2**20):
            pass
        return response.status


@contextmanager
def _without_pause(rig: Rig, heavy: HeavyWork, is_over: threading.Event) -> Iterator[None]:
    """The block begins once the first heavy request has got its status."""
    numbers, has_begun = itertools.count(), threading.Event()

    def repeat() -> int:
        os.sched_setaffinity(0, {rig.cores.load})
        served = 0
        while not is_over.is_set():
            status = _status(heavy.request(next(numbers)), has_begun, is_over)
            require(status in (200, 201, 429, 503), f"{heavy.name}: status {status}")
            served += status < 400
        return served

    with ThreadPoolExecutor(heavy.connections) as pool:
        clients = [pool.submit(repeat) for _ in range(heavy.connections)]
        try:
            has_begun.wait()
            yield
        finally:
            is_over.set()
    require(sum(client.result() for client in clients), f"{heavy.name}: all were refused")


def _p99(rig: Rig, load: Load) -> float:
    """In milliseconds. One connection leaves the server time for the heavy work."""
    seconds, runs = rig.settings.seconds, range(rig.settings.runs)
    results = [run(rig, [load], seconds, connections=1, settled=False) for _ in runs]
    return 1000 * statistics.median(result.p99 for result in results)


def heavy_neighbour(rig: Rig) -> Iterator[Line]:
    size = rig.scaled(200)
    for prepare in HEAVY_KINDS:
        with closing(Rig(rig.settings)) as own:
            gateway = Rosterpub(own).start().enrol(OTHER_USER, size)
            gateway.add_user(HEAVY_USER)
            heavy = prepare(own, gateway, HEAVY_USER)
            with _without_pause(own, heavy, threading.Event()):
                read = _p99(own, work.element_get(gateway, OTHER_USER, size))
                write = _p99(own, work.element_put(gateway, OTHER_USER, size))
            peak = gateway.process.memory("VmHWM")
        title = f"Beside another user's {heavy.name}"
        yield at_most(f"{title}: element GET, p99", read, 20, "ms", decimals=1)
        yield at_most(f"{title}: element PUT, p99", write, 100, "ms", decimals=1)
        yield at_most(f"{title}: peak resident", peak, 1024, "MiB")


def many_heavy_users(rig: Rig) -> Iterator[Line]:
    """Two users do each kind of heavy work, all at once. That fills every slot for such work."""
    size, kinds = rig.scaled(200), HEAVY_KINDS * 2
    gateway = Rosterpub(rig).start().enrol(OTHER_USER, size)
    works = []
    for number, prepare in enumerate(kinds):
        gateway.add_user(user := f"heavy{number}@example.com")
        works.append(prepare(rig, gateway, user))
    is_over = threading.Event()
    with ExitStack() as running:
        for heavy in works:
            running.enter_context(_without_pause(rig, heavy, is_over))
        read = _p99(rig, work.element_get(gateway, OTHER_USER, size))
        write = _p99(rig, work.element_put(gateway, OTHER_USER, size))
    title = f"Beside {len(kinds)} such users at once"
    yield Line(f"{title}: element GET, p99", f"{read:,.1f} ms")
    yield Line(f"{title}: element PUT, p99", f"{write:,.1f} ms")
    yield Line(f"{title}: peak resident", f"{gateway.process.memory('VmHWM'):,.0f} MiB")


class FeedReaders:
    """Clients that all wait for the next change to one user's lists."""

    def __init__(self, rig: Rig, gateway: Rosterpub, user: str, count: int) -> None:
        gateway.enrol(user, 4)
        self.element = gateway.request(user, documents.entry_path(user, documents.contact_uri(1)))
        self.feed = gateway.request(user, f"/users/{user}/changes")
        self.names = (f"Name {number}." for number in itertools.count())
        self.connections = [
            rig.enter_context(closing(HTTPConnection("127.0.0.1", gateway.port, timeout=60)))
            for _ in range(count)
        ]
        self._wait(self.feed.send().headers["ETag"])

    def _wait(self, tag: str) -> None:
        request = self.feed.with_header("If-None-Match", tag).with_header("Prefer", "wait=300")
        for connection in self.connections:
            _send(connection, request)

    def delays(self) -> list[float]:
        """Makes a change, and gives the seconds until each client had it. They then wait again."""
        name, started, delays = next(self.names), time.monotonic(), []
        self.element.writing("PUT", ELEMENT_TYPE, documents.contact(1, name)).send()
        for connection in self.connections:
            response = connection.getresponse()
            text = response.read().decode()
            delays.append(time.monotonic() - started)
            require(name in text, f"a waiting feed got {response.status}: {text[:500]}")
        self._wait(response.headers["ETag"])
        return delays


def waiting_feeds(rig: Rig) -> Iterator[Line]:
    _, max_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max_files, max_files))
    size, each = rig.scaled(200), rig.scaled(1000 // FEED_USERS)
    gateway = Rosterpub(rig).start().enrol(OTHER_USER, size)
    writes = [work.element_put(gateway, OTHER_USER, size)]
    (alone,) = rates(rig, writes)
    users = (f"reader{number}@example.com" for number in range(FEED_USERS))
    readers = [FeedReaders(rig, gateway, user, each) for user in users]
    (beside,) = rates(rig, writes)

    delays: list[float] = []
    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(run, rig, writes, rig.settings.seconds * rig.settings.runs)
        for group in itertools.cycle(readers):
            delays += group.delays()
            if writing.done():
                break
        writing.result()
    title = f"{FEED_USERS * each:,} waiting feed readers"
    p99 = 1000 * statistics.quantiles(delays, n=100, method="inclusive")[-1]
    yield faster(f"{title}: another user's element PUT", beside, "with none", alone, 0.8)
    yield at_most(f"{title}, beside those PUTs: write to delivery, p99", p99, 100, "ms", decimals=1)
    yield Line(f"{title}: peak resident", f"{gateway.process.memory('VmHWM'):,.0f} MiB")
