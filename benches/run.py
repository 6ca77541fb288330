#!/usr/bin/env python3
"""Runs rosterpub, Kamailio and nginx in turn on loopback, and prints a table of medians.

A wrong answer or a server that fails makes the exit status 1. A missed target does not.
"""

import argparse
import os
import platform
import re
import signal
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import directories
import endurance
import fairness
import growth
import peers
import push
import sites
import work
from client import Failure
from load import CONNECTIONS
from rig import HERE, Cores, Rig, Settings, execute
from table import Line, markdown

Row = Callable[[Rig], Iterator[Line]]

ROWS: dict[str, Row] = {
    "site": sites.on_sled,
    "site-postgres": sites.on_postgres,
    "document-get": peers.document_get,
    "element-get": partial(peers.beside_kamailio, "Element GET", work.element_get, 2000, 200),
    "element-put-200": partial(peers.beside_kamailio, "Element PUT", work.element_put, 200, 5),
    "element-put-2000": partial(peers.beside_kamailio, "Element PUT", work.element_put, 2000, 50),
    "document-put": partial(peers.beside_kamailio, "Document PUT", work.document_put, 200, 5),
    "feed-304": peers.feed_poll,
    "first-page": peers.first_page,
    "large-atom-post": partial(growth.in_bursts, "Atom POST", work.atom_post),
    "large-atom-put": partial(growth.large_list, "Atom PUT", work.atom_put),
    "large-element-put": partial(growth.large_list, "Element PUT", work.element_put),
    "large-first-page": partial(growth.large_list, "First page", work.first_page),
    "large-insertion": partial(growth.in_bursts, "Insertion by position", work.insertion),
    "large-name-put": partial(growth.large_list, "PUT of a list's name", work.list_name_put),
    "large-name-get": partial(growth.large_list, "GET of a list's name", work.list_name_get),
    "draft-delete": partial(growth.tenfold, "DELETE under `/xcap-draft/`", growth.draft_deleting),
    "import": partial(growth.tenfold, "Import", growth.importing),
    "import-csv": partial(growth.tenfold, "CSV import", growth.importing_table),
    "flatten": partial(growth.tenfold, "Flattening", growth.flattening),
    "filter": partial(growth.tenfold, "A filter", growth.filtering),
    "watches": growth.watches,
    "directory-edit": directories.one_edit,
    "websub": push.websub,
    "postgres-get": partial(peers.on_postgres, "Element GET", work.element_get),
    "postgres-put": partial(peers.on_postgres, "Element PUT", work.element_put),
    "large-document": endurance.large_document,
    "edits": endurance.many_edits,
    "heavy-neighbour": fairness.heavy_neighbour,
    "many-heavy-users": fairness.many_heavy_users,
    "waiting-feeds": fairness.waiting_feeds,
    "million": sites.million,
}


def row_names(text: str) -> list[str]:
    for name in text.split(","):
        if name not in ROWS:
            raise argparse.ArgumentTypeError(f"there is no row {name!r}")
    return text.split(",")


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above 0")
    return int(text)


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, epilog=f"Rows: {', '.join(ROWS)}.")
    add = parser.add_argument
    add("--binary", type=Path, metavar="PATH", help="default: build and use the release binary")
    add("--only", type=row_names, metavar="ROW,…", help="default: all but million")
    add("--skip", type=row_names, default=[], metavar="ROW,…", help="rows to leave out")
    add("--million", action="store_true", help="add the row of 1,000,000 users, as --quick does")
    add("--runs", type=positive, default=5, help="runs to take the median of (default: 5)")
    add("--seconds", type=positive, default=2, help="length of a run (default: 2)")
    add("--scratch", type=Path, metavar="DIR", help="where the stores go; it must be a real disk")
    add("--quick", action="store_true", help="tiny sizes, only to check the rig")
    return parser.parse_args()


def chosen_rows(given: argparse.Namespace) -> list[str]:
    names = given.only or [name for name in ROWS if name != "million" or given.quick]
    if given.million and "million" not in names:
        names = [*names, "million"]
    return [name for name in names if name not in given.skip]


def release_binary() -> Path:
    print("cargo build --release", file=sys.stderr)
    build = ["cargo", "build", "--release", "--locked", "--target-dir", "target"]
    execute(["env", "-C", HERE.parent, *build])
    return HERE.parent / "target/release/rosterpub"


def conditions(settings: Settings) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory, cores = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), settings.cores
    method = f"Medians of {settings.runs} runs of {settings.seconds} s, {CONNECTIONS} connections."
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"{memory / 2**30:.0f} GiB, Linux {platform.release()}. Cores: server {cores.server}, "
        f"wrk {cores.load}, PostgreSQL {cores.database}, second gateway {cores.second_gateway}. "
        + ("A quick run: its figures mean nothing." if settings.quick else method)
    )


def main() -> int:
    given = arguments()
    # Leaving by an exception stops the servers and removes their folders.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    settings = Settings(
        binary=(given.binary or release_binary()).resolve(),
        runs=1 if given.quick else given.runs,
        seconds=1 if given.quick else given.seconds,
        quick=given.quick,
        scratch=given.scratch and given.scratch.resolve(),
        cores=Cores.available(),
    )
    lines: list[Line] = []
    status = 0
    for name in chosen_rows(given):
        print(name, file=sys.stderr)
        try:
            with Rig(settings) as rig:
                lines += ROWS[name](rig)
        except (Failure, OSError) as failure:
            print(f"{name} failed: {failure}", file=sys.stderr)
            lines.append(Line(name, "failed"))
            status = 1
    print(conditions(settings), markdown(lines, with_verdicts=not settings.quick), sep="\n\n")
    return status


if __name__ == "__main__":
    try:
        sys.exit(main())
    except Failure as failure:
        sys.exit(str(failure))
