"""The rows about memory and disk for one user: a very large document, and many edits."""

from collections.abc import Iterator

import documents
import work
from client import Request, require
from documents import ELEMENT_TYPE, LISTS_TYPE
from load import run
from population import Population
from rig import Rig
from servers import Rosterpub
from table import Line, at_most, bounded


def large_document(rig: Rig) -> Iterator[Line]:
    """Each figure is of a new process. The list is a member too, and the default limit is met."""
    members, gateway = rig.scaled(100_000), Rosterpub(rig)
    site, title = Population(1, members - 1), f"A document of {members:,} members"
    user = site.user(0)
    gateway.add_user(user)

    def started() -> Request:
        return gateway.start().request(user, documents.document_path(user))

    for what, name, status in (("its first PUT", "", 201), ("a PUT of one change", "Ada", 200)):
        document, body = started(), site.lists(0, name)
        document.writing("PUT", LISTS_TYPE, body).send(status)
        rig.settle()
        peak = gateway.process.memory("VmHWM")
        require(document.send().text == body, f"another document came back after {what}")
        gateway.process.stop()
        yield at_most(f"{title}: peak resident during {what}", peak, 200, "MiB")

    document, uri = started(), site.chosen_uri(0)
    at_start = gateway.process.memory("VmRSS")
    require(document.send().text == body, "another document came back after a restart")
    element = gateway.request(user, documents.entry_path(user, uri))
    element.writing("PUT", ELEMENT_TYPE, documents.entry(uri, "Bob")).send()
    rig.settle()
    resident = gateway.process.memory("VmRSS")
    require(document.send().text == site.lists(0, "Bob"), "the edit does not show")
    yield at_most(f"{title}: resident after a GET and an edit", resident, 40, "MiB")
    added = f"{resident - at_start:,.0f} MiB"
    yield Line(f"{title}: how much of that the GET and the edit added", added)


def many_edits(rig: Rig) -> Iterator[Line]:
    """A use that grows steadily peaks twice as high in the second half as in the first."""
    user, size, step = "alice@example.com", rig.scaled(200), 64 if rig.settings.quick else 100_000
    gateway = Rosterpub(rig).start("--retention", "5s").enrol(user, size)
    load, disk, memory = [work.element_put(gateway, user, size)], [], []
    for _ in range(10):
        require(run(rig, load, answers=step).answers == step, "the edits took too long")
        disk.append(gateway.disk())
        memory.append(gateway.process.memory("VmRSS"))
    for what, samples in (("disk", disk), ("memory", memory)):
        early, late = max(samples[:5]), max(samples[5:])
        title = f"{10 * step:,} edits to one list: peak {what} in the second half"
        yield bounded(title, f"{late:,.0f} MiB", f"first half: {early:,.0f} MiB", late / early, 1.2)
