"""The rows in which each request is from a user picked at random."""

import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import documents
from client import Request, require
from documents import ELEMENT_TYPE, LISTS_TYPE
from load import Load, Requests, Summary, compare, rates
from population import Population
from rig import Rig, execute, pinned
from servers import Kamailio, Postgres, Rosterpub, XcapServer
from table import Line, at_most, bounded, faster
from work import NEW_NAME

# A tenth of the documents of 10,000 users with 200 contacts.
SMALL_CACHE = ("--cache-bytes", str(20 * 2**20))

SiteWork = Callable[[XcapServer, Population], Load]


def _document(server: XcapServer, site: Population, number: int) -> Request:
    user = site.user(number)
    return server.request(user, documents.document_path(user))


def _element(server: XcapServer, site: Population, number: int) -> Request:
    user = site.user(number)
    return server.request(user, documents.entry_path(user, site.chosen_uri(number)))


def _document_get(server: XcapServer, site: Population) -> Load:
    requests = Requests(site.users, partial(_document, server, site))
    return Load(requests, expected="</resource-lists>")


def _feed_poll(gateway: Rosterpub, site: Population) -> Load:
    users = map(site.user, range(site.users))
    feeds = (gateway.request(user, f"/users/{user}/changes") for user in users)
    return Load([f.with_header("If-None-Match", f.send().headers["ETag"]) for f in feeds], 304)


def _element_put(server: XcapServer, site: Population) -> Load:
    def put(number: int) -> Request:
        body = documents.entry(site.chosen_uri(number), NEW_NAME)
        return _element(server, site, number).writing("PUT", ELEMENT_TYPE, body)

    return Load(Requests(site.users, put))


def _document_put(server: XcapServer, site: Population) -> Load:
    def put(number: int) -> Request:
        body = site.lists(number, NEW_NAME)
        return _document(server, site, number).writing("PUT", LISTS_TYPE, body)

    return Load(Requests(site.users, put))


def _require_documents(server: XcapServer, site: Population, sample: int) -> None:
    """Compares the documents of about so many users in full, from the last user back."""
    for number in range(site.users - 1, -1, -max(site.users // sample, 1)):
        text = _document(server, site, number).send().text
        require(text == site.lists(number), f"{server.name} gave {site.user(number)} {text[:500]}")


def _seconds(gateway: Rosterpub, *arguments: str | Path) -> float:
    """The time of a whole command, on the server's core."""
    started = time.monotonic()
    execute(pinned(gateway.rig.cores.server, gateway.command(*arguments)))
    return time.monotonic() - started


def _import(gateway: Rosterpub, source: Path) -> float:
    return _seconds(gateway, "sip", "import", "--from", f"sqlite://{source}")


def _fill(title: str, gateway: Rosterpub, site: Population, source: Path, url: str) -> list[Line]:
    """Imports the site, and restores its backup into a second store: `url`, or else a folder."""
    importing = _import(gateway, source)
    with closing(Rig(gateway.rig.settings)) as own:
        copy = Rosterpub(own, url)
        execute(gateway.command("backup", copy.folder / "backup"))
        restoring = _seconds(copy, "restore", copy.folder / "backup")
        _require_documents(copy.start(), site, 100)
    return [
        Line(f"{title}: `{command}`", f"{site.users / seconds:,.0f} users/s")
        for command, seconds in (("sip import", importing), ("restore", restoring))
    ]


def _first_answer(gateway: Rosterpub, site: Population) -> float:
    """Starts the gateway, and gives the seconds until it has served a document."""
    expected, started = site.lists(site.users - 1), time.monotonic()
    text = _document(gateway.start(*SMALL_CACHE), site, site.users - 1).send().text
    seconds = time.monotonic() - started
    require(text == expected, f"the first answer was {text[:500]}")
    return seconds


def _bytes_per_contact(mebibytes: float, site: Population) -> float:
    return mebibytes * 2**20 / site.users / site.size


def _reads(title: str, ours: Summary, theirs: Summary, times: float) -> Iterator[Line]:
    yield faster(f"{title}: document GET", ours.rate, Kamailio.name, theirs.rate, times)
    figure, beside = (f"{1000 * result.p99:,.1f} ms" for result in (ours, theirs))
    ratio = ours.p99 / theirs.p99
    yield bounded(f"{title}: document GET, p99", figure, f"{Kamailio.name}: {beside}", ratio, 1)


def _writes(
    title: str, gateway: Rosterpub, kamailio: Kamailio, site: Population, times: tuple[int, int]
) -> Iterator[Line]:
    """Both kinds rename the same contact, so a whole document differs in that one alone."""
    kinds: dict[str, SiteWork] = {"element PUT": _element_put, "document PUT": _document_put}
    for (name, kind), target in zip(kinds.items(), times):
        ours, theirs = rates(gateway.rig, [kind(gateway, site)], [kind(kamailio, site)])
        yield faster(f"{title}: {name}", ours, Kamailio.name, theirs, target)


def on_sled(rig: Rig) -> Iterator[Line]:
    site, gateway = Population(rig.scaled(10_000), rig.scaled(200)), Rosterpub(rig)
    title, source = str(site), site.database(rig.folder())
    filling = _fill(title, gateway, site, source, "")
    servers = gateway.start(*SMALL_CACHE), Kamailio(rig, source)
    for server in servers:
        _require_documents(server, site, site.users)
    gets = ([_document_get(server, site)] for server in servers)
    ours, theirs, polls = compare(rig, *gets, [_feed_poll(gateway, site)])
    yield from _reads(title, ours, theirs, 5)
    name = f"{title}: change-feed poll that ends in 304"
    yield faster(name, polls.rate, f"{Kamailio.name}'s GET", theirs.rate, 10)

    peak = gateway.process.memory("VmHWM")
    gateway.process.stop()
    disk, restart = _bytes_per_contact(gateway.disk(), site), _first_answer(gateway, site)
    yield from _writes(title, *servers, site, (5, 3))
    peak = max(peak, gateway.process.memory("VmHWM"))
    yield at_most(f"{title}: peak resident", peak, 512, "MiB")
    yield at_most(f"{title}: disk per contact", disk, 200, "bytes")
    yield Line(f"{title}: from start to first answer", f"{restart:,.2f} s")
    yield from filling


def on_postgres(rig: Rig) -> Iterator[Line]:
    site, postgres = Population(rig.scaled(10_000), rig.scaled(200)), Postgres(rig)
    title, gateway = f"{site}, PostgreSQL", Rosterpub(rig, postgres.create("rosterpub"))
    filling = _fill(title, gateway, site, site.database(rig.folder()), postgres.create("restored"))
    postgres.sql("postgres", "DROP DATABASE restored WITH (FORCE);")
    servers = gateway.start(*SMALL_CACHE), Kamailio(rig, postgres)
    columns = "username, domain, doc, doc_type, etag, source, doc_uri, port"
    postgres.copy("kamailio", f"xcap ({columns})", site.xcap_rows())
    # Both start with fresh statistics, and neither pays for the loading during its runs.
    for database in ("rosterpub", "kamailio"):
        postgres.sql(database, "VACUUM ANALYZE; CHECKPOINT;")
    disk = _bytes_per_contact(postgres.disk("rosterpub"), site)
    for server in servers:
        _require_documents(server, site, site.users)
    ours, theirs = compare(rig, *([_document_get(server, site)] for server in servers))
    yield from _reads(title, ours, theirs, 2)
    yield from _writes(title, *servers, site, (2, 2))
    yield Line(f"{title}: disk per contact", f"{disk:,.0f} bytes")
    yield from filling


def million(rig: Rig) -> Iterator[Line]:
    """Sets a million users beside ten thousand of the same kind, under the same settings."""
    few = Population(4 if rig.settings.quick else 10_000, rig.scaled(20))
    many = replace(few, users=100 * few.users)

    def serve(site: Population) -> tuple[Rosterpub, float, float]:
        gateway = Rosterpub(rig)
        with closing(Rig(rig.settings)) as own:
            # A page of SQLite's usual size holds only one such document, and is half empty.
            importing = _import(gateway, site.database(own.folder(), page_bytes=65536))
        first_start = _first_answer(gateway, site)
        _require_documents(gateway, site, 10_000)
        return gateway, importing, first_start

    (small, _, _), (large, importing, first_start) = serve(few), serve(many)
    ours, beside = rates(rig, [_document_get(large, many)], [_document_get(small, few)])
    peak = large.process.memory("VmHWM")
    large.process.stop()
    disk, restart = _bytes_per_contact(large.disk(), many), _first_answer(large, many)
    peak = max(peak, large.process.memory("VmHWM"))
    yield faster(f"{many}: document GET", ours, f"{few.users:,} users", beside, 0.5)
    yield at_most(f"{many}: peak resident", peak, 2048, "MiB")
    yield at_most(f"{many}: from start to first answer", restart, 10, "s", decimals=2)
    yield at_most(f"{many}: the same, just after the import", first_start, 10, "s", decimals=2)
    yield Line(f"{many}: disk per contact", f"{disk:,.0f} bytes")
    speed = many.users / importing
    yield Line(f"{many}: `sip import`", f"{importing:,.0f} s, {speed:,.0f} users/s")
