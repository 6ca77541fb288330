"""The rows that set rosterpub beside itself, with more contacts or more watches."""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

import documents
import work
from client import require
from load import CONNECTIONS, Load, in_turn, medians, rates, run
from rig import Rig, execute, pinned, program
from servers import Rosterpub
from table import Line, bounded, rate

SMALL, LARGE = "small@example.com", "large@example.com"

# Seconds, and peak resident MiB.
Cost = tuple[float, float]


def _two_sizes(rig: Rig) -> tuple[Rosterpub, dict[str, int]]:
    gateway, sizes = Rosterpub(rig).start(), {SMALL: rig.scaled(200), LARGE: rig.scaled(20_000)}
    for user, size in sizes.items():
        gateway.enrol(user, size)
    return gateway, sizes


def _cost_line(title: str, sizes: dict[str, int], small: float, large: float) -> Line:
    title = f"{title}, cost at {sizes[LARGE]:,} contacts"
    return bounded(title, rate(large), f"at {sizes[SMALL]:,}: {rate(small)}", small / large, 1.5)


def large_list(title: str, kind: work.Work, rig: Rig) -> Iterator[Line]:
    gateway, sizes = _two_sizes(rig)
    small, large = rates(rig, *([kind(gateway, user, size)] for user, size in sizes.items()))
    yield _cost_line(title, sizes, small, large)


def in_bursts(title: str, kind: work.Work, rig: Rig) -> Iterator[Line]:
    """Requests that make a list grow come in short bursts, and it is put back after each."""
    gateway, sizes = _two_sizes(rig)

    def burst(user: str) -> float:
        result = run(rig, [kind(gateway, user, sizes[user])], answers=4 * CONNECTIONS)
        gateway.store(user, sizes[user])
        return result.rate

    def trial(user: str) -> float:
        return statistics.median(burst(user) for _ in range(1 if rig.settings.quick else 5))

    small, large = in_turn(rig, [partial(trial, user) for user in sizes])
    yield _cost_line(title, sizes, small, large)


def watches(rig: Rig) -> Iterator[Line]:
    """Each watch is for the display name that the PUTs change, so each PUT fires all of them."""
    size, count = rig.scaled(200), 20
    plain, watched = (Rosterpub(rig).start().enrol(SMALL, size) for _ in range(2))
    contacts = "/rl:resource-lists/rl:list/rl:entry"
    trigger = f"<trigger><changed>{contacts}/rl:display-name</changed></trigger>"
    post = watched.request(SMALL, f"/users/{SMALL}/watches").writing(
        "POST", "application/simple-filter+xml", documents.filter_set(contacts, trigger)
    )
    link = "{*}link[@rel='alternate'][@type='application/atom+xml']"
    feeds = [watched.request(SMALL, post.send(201).find(link)) for _ in range(count)]
    without, with_all = rates(rig, *([work.element_put(g, SMALL, size)] for g in (plain, watched)))
    for feed in feeds:
        watched.process.wait_until(lambda: "v00" in feed.send().text)
    title = f"Element PUT, cost with {count} watches"
    yield bounded(title, rate(with_all), f"with none: {rate(without)}", without / with_all, 1.5)


def _command_cost(rig: Rig, command: list[str | Path]) -> tuple[Cost, str]:
    peak = rig.folder() / "peak"
    timed = pinned(rig.cores.server, [program("time"), "-f", "%M", "-o", peak, *command])
    started = time.monotonic()
    output = execute(timed)
    return (time.monotonic() - started, int(peak.read_text()) / 1024), output


def _require_all(text: str, size: int) -> None:
    found = text.count("sip:u")
    require(found == size, f"{found} contacts came back, not {size}")


def importing(rig: Rig, size: int) -> Cost:
    gateway = Rosterpub(rig)
    gateway.add_user(SMALL)
    file = gateway.folder / "lists.xml"
    file.write_text(documents.lists(size))
    cost, _ = _command_cost(rig, gateway.command("import", SMALL, file))
    _require_all(execute(gateway.command("export", SMALL)), size)
    return cost


def importing_table(rig: Rig, size: int) -> Cost:
    """Each row has a national number to complete, a SIP address and an e-mail address."""
    gateway = Rosterpub(rig)
    gateway.add_user(SMALL)
    file = gateway.folder / "contacts.csv"
    rows = (f"U {n},030 23{n:06},u{n}@example.com,u{n}@example.org\n" for n in range(size))
    file.write_text("Name,Phone,SIP,E-mail\n" + "".join(rows))
    cost, _ = _command_cost(rig, gateway.command("import", SMALL, file, "--country", "DE"))
    exported = execute(gateway.command("export", SMALL))
    _require_all(exported, size)
    require(exported.count("tel:+493023") == size, "a number was not made international")
    return cost


def flattening(rig: Rig, size: int) -> Cost:
    """The first flat list after a restart, so that no cache has it."""
    gateway, uri = Rosterpub(rig).start().enrol(SMALL, size), "sip:friends@example.com"
    services = gateway.request(SMALL, documents.document_path(SMALL, "rls-services"))
    body = documents.services(uri, SMALL)
    services.writing("PUT", "application/rls-services+xml", body).send(201)
    gateway.process.stop()
    gateway.start().request(SMALL, "/service").send()
    flat = gateway.request(SMALL, f"/rls/flat?uri={uri}").with_header("Accept", "text/uri-list")
    started = time.monotonic()
    answer = flat.send()
    cost = time.monotonic() - started, gateway.process.memory("VmHWM")
    _require_all(answer.text, size)
    return cost


def filtering(rig: Rig, size: int) -> Cost:
    folder = rig.folder()
    (filters := folder / "filter.xml").write_text(documents.filter_set("//rl:entry/@uri"))
    (lists := folder / "lists.xml").write_text(documents.lists(size))
    cost, output = _command_cost(rig, [rig.settings.binary, "filter", filters, lists])
    _require_all(output, size)
    return cost


def draft_deleting(rig: Rig, size: int) -> Cost:
    """The services that go stand behind as many drafts, which each removal might step over."""
    gateway = Rosterpub(rig).start()
    gateway.add_user(SMALL)
    paths = [documents.document_path(SMALL, usage) for usage in ("resource-lists", "rls-services")]
    draft_path = paths[0].replace("/xcap-root/", "/xcap-draft/")
    post = gateway.request(SMALL, f"/users/{SMALL}/rls-services/index").writing(
        "POST", documents.ENTRY_TYPE, documents.DRAFT_ENTRY
    )
    run(rig, [Load([post], 201, "draft>yes")], answers=size // 2)
    body = documents.subscribeable_lists(size)
    gateway.request(SMALL, draft_path).writing("PUT", documents.LISTS_TYPE, body).send(201)

    # After a restart the peak of memory is not that of the PUTs. The GETs load both documents.
    gateway.process.stop()
    gateway.start()
    lists, services = (gateway.request(SMALL, path) for path in paths)
    _require_all(lists.send().text, size)
    require(services.send().text.count("<service ") == body.count("<list "), "too few services")
    started = time.monotonic()
    replace(lists, method="DELETE", path=draft_path).send()
    cost = time.monotonic() - started, gateway.process.memory("VmHWM")
    lists.send(404)
    require("<service " not in services.send().text, "a service outlived its list")
    return cost


def tenfold(title: str, measure: Callable[[Rig, int], Cost], rig: Rig) -> Iterator[Line]:
    size = rig.scaled(5000)

    def cost(size: int) -> Cost:
        with closing(Rig(rig.settings)) as own:
            return measure(own, size)

    rounds = [cost(size) + cost(10 * size) for _ in range(rig.settings.runs)]
    seconds, memory, more_seconds, more_memory = medians(rounds)
    for what, small, large, unit in (
        ("time", 1000 * seconds, 1000 * more_seconds, "ms"),
        ("memory", memory, more_memory, "MiB"),
    ):
        name, beside = f"{title}, {what} at {10 * size:,} contacts", f"at {size:,}: {small:,.0f}"
        yield bounded(name, f"{large:,.0f} {unit}", f"{beside} {unit}", large / small, 12)
