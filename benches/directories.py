"""One edit of a directory that many users' services refer to, until the SIP mirror has it."""

import sqlite3
import statistics
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import documents
from client import require
from population import Population
from rig import PATIENCE, Rig, execute
from servers import Rosterpub, kamailio_sqlite
from table import Line

ALIAS = "http://xcap.example.com"
DIRECTORY = "/xcap-root/resource-lists/global/staff"
LIST = DIRECTORY + "/~~/resource-lists/list%5b@name=%22friends%22%5d"


def _service(number: int) -> str:
    return (
        '<rls-services xmlns="urn:ietf:params:xml:ns:rls-services">'
        f'<service uri="sip:staff{number}@example.com">'
        f'<list><external xmlns="{documents.LISTS}" anchor="{ALIAS}{LIST}"/></list>'
        "</service></rls-services>"
    )


def _await_rows(gateway: Rosterpub, table: Path, users: int, uri: str) -> None:
    """Waits until every user's row of services names this contact."""
    count = "SELECT count(*) FROM xcap WHERE doc_type = 8 AND instr(CAST(doc AS TEXT), ?)"
    deadline = time.monotonic() + PATIENCE
    with closing(sqlite3.connect(table, timeout=60)) as database:
        while database.execute(count, (uri,)).fetchone()[0] < users:
            is_waiting = gateway.process.child.poll() is None and time.monotonic() < deadline
            require(is_waiting, f"{uri} did not reach the rows of all {users} users")
            time.sleep(0.05)


def one_edit(rig: Rig) -> Iterator[Line]:
    site, size = Population(rig.scaled(1000), 1), rig.scaled(300)
    gateway, table, editor = Rosterpub(rig), kamailio_sqlite(rig.folder()), site.user(0)
    execute(gateway.command("sip", "import", "--from", f"sqlite://{site.database(rig.folder())}"))
    execute(gateway.command("directory", "add", "staff", "--readers", "example.com"))
    execute(gateway.command("directory", "grant", "staff", editor))
    mirror = "--sip-mirror", f"sqlite://{table}", "--sip-flavor", "kamailio"
    gateway.start(*mirror, "--root-alias", ALIAS)
    whole = gateway.request(editor, DIRECTORY)
    whole.writing("PUT", documents.LISTS_TYPE, documents.lists(size)).send()
    for number in range(site.users):
        user = site.user(number)
        request = gateway.request(user, documents.document_path(user, "rls-services"))
        request.writing("PUT", "application/rls-services+xml", _service(number)).send(201)
    _await_rows(gateway, table, site.users, documents.contact_uri(size))

    answered, mirrored = [], []
    for run in range(rig.settings.runs):
        uri = f"sip:newcomer{run}@example.com"
        edit = gateway.request(editor, f"{LIST}/entry%5b@uri=%22{uri}%22%5d")
        rig.settle()
        started = time.monotonic()
        edit.writing("PUT", documents.ELEMENT_TYPE, documents.entry(uri, "Newcomer")).send(201)
        answered.append(time.monotonic() - started)
        _await_rows(gateway, table, site.users, uri)
        mirrored.append(time.monotonic() - started)
    title = f"One edit of a directory of {size:,} contacts that {site.users:,} users refer to"
    yield Line(f"{title}: its answer", f"{statistics.median(answered) * 1000:,.1f} ms")
    yield Line(f"{title}: until the SIP mirror has it", f"{statistics.median(mirrored):,.2f} s")
