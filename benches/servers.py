"""rosterpub and its peers, each on a loopback port with a folder of its own."""

from __future__ import annotations

import csv
import io
import os
import re
import shutil
import sqlite3
import subprocess
from collections.abc import Iterable
from contextlib import closing
from pathlib import Path
from string import Template

import documents
from client import PASSWORD, Request
from rig import HERE, Process, Rig, accepts, execute, free_port, program

SCHEMAS = Path("/usr/share/kamailio")


def kamailio_schema(engine: str) -> str:
    parts = ("standard", "auth_db", "presence")
    return "".join((SCHEMAS / engine / f"{part}-create.sql").read_text() for part in parts)


def kamailio_sqlite(folder: Path) -> Path:
    path = folder / "kamailio.db"
    with closing(sqlite3.connect(path)) as database:
        database.executescript(f"PRAGMA journal_mode=WAL; BEGIN; {kamailio_schema('db_sqlite')}"
                               "COMMIT;")
    return path


class Postgres:
    """PostgreSQL with its default settings, so every commit is synced."""

    def __init__(self, rig: Rig) -> None:
        self.port, folder = free_port(), rig.folder()
        as_owner: list[str] = []
        if os.geteuid() == 0:
            shutil.chown(folder, "postgres")
            as_owner = ["setpriv", "--reuid=postgres", "--regid=postgres", "--clear-groups"]
        data = ["-D", str(folder / "data")]
        execute([*as_owner, program("initdb"), *data, "-U", "bench", "-A", "trust", "--no-sync",
                 "-E", "UTF8", "--no-locale"])
        self.address = ["-h", "127.0.0.1", "-p", str(self.port)]
        command = [*as_owner, program("postgres"), *data, *self.address, "-k", ""]
        probe = [program("pg_isready"), "-q", *self.address, "-U", "bench", "-d", "postgres"]
        process = Process(rig, rig.cores.database, command, folder)
        process.wait_until(lambda: subprocess.run(probe).returncode == 0)

    def sql(self, database: str, statements: str) -> str:
        """Runs statements, and returns their rows."""
        options = ["-X", "-q", "-A", "-t", "-v", "ON_ERROR_STOP=1", *self.address, "-U", "bench"]
        return execute([program("psql"), *options, database], statements)

    def create(self, name: str, schema: str = "") -> str:
        """Makes a database, and returns its URL."""
        self.sql("postgres", f"CREATE DATABASE {name};")
        self.sql(name, f"BEGIN; {schema} COMMIT;")
        return f"postgres://bench:unused@127.0.0.1:{self.port}/{name}"

    def copy(self, database: str, table: str, rows: Iterable[Iterable[object]]) -> None:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        self.sql(database, f"COPY {table} FROM STDIN (FORMAT csv);\n{text.getvalue()}\\.\n")

    def disk(self, database: str) -> float:
        """The space that a database takes beyond an empty one's, in MiB."""
        query = f"SELECT pg_database_size('{database}') - pg_database_size('template0');"
        return int(self.sql("postgres", query)) / 2**20


class XcapServer:
    name: str
    port: int

    def request(self, user: str, path: str) -> Request:
        return Request(self.port, path)

    def store(self, user: str, size: int) -> None:
        """Gives the user a document of so many contacts, in place of any other."""
        document, request = documents.lists(size), self.request(user, documents.document_path(user))
        request.writing("PUT", documents.LISTS_TYPE, document).send(200, 201)


class Kamailio(XcapServer):
    """Kamailio's xcap_server, on SQLite in WAL mode or on PostgreSQL."""

    name = "Kamailio"

    def __init__(self, rig: Rig, store: Postgres | Path | None = None) -> None:
        """`store` is a server to make a database on, or an SQLite file that is ready."""
        self.port, folder = free_port(), rig.folder()
        # SQLite takes one writer at a time, while PostgreSQL lets workers overlap their waits.
        if not isinstance(store, Postgres):
            driver, workers, url = "db_sqlite", 1, f"sqlite:///{store or kamailio_sqlite(folder)}"
        else:
            driver, workers = "db_postgres", 4
            url = store.create("kamailio", kamailio_schema("postgres"))
        command: list[str | Path] = [
            program("kamailio"), "-DD", "-f", HERE / "kamailio.cfg", "-Y", folder, "-w", folder,
            "-l", f"tcp:127.0.0.1:{self.port}", "-N", str(workers), "-m", "512", "-M", "128",
            "-A", f'DRIVER="{driver}.so"', "-A", f'DATABASE="{url}"',
        ]
        Process(rig, rig.cores.server, command, folder).wait_until(lambda: accepts(self.port))


class Nginx:
    name = "nginx"

    def __init__(self, rig: Rig) -> None:
        self.port, self.folder = free_port(), rig.folder()
        # Started by root, the worker runs as another user.
        self.folder.chmod(0o755)
        (self.folder / "files").mkdir()
        configuration = Template((HERE / "nginx.conf").read_text()).substitute(port=self.port)
        (self.folder / "nginx.conf").write_text(configuration)
        command = [program("nginx"), "-p", str(self.folder), "-c", "nginx.conf", "-e", "stderr"]
        Process(rig, rig.cores.server, command, self.folder).wait_until(lambda: accepts(self.port))

    def serve(self, text: str) -> Request:
        (self.folder / "files" / "index").write_bytes(text.encode())
        return Request(self.port, "/index")


class Rosterpub(XcapServer):
    """rosterpub with its default settings. Every request carries Basic credentials."""

    name = "rosterpub"
    process: Process

    def __init__(self, rig: Rig, url: str = "") -> None:
        self.rig, self.folder = rig, rig.folder()
        self.data = self.folder / "data"
        self.where = ["--database-url", url] if url else ["--data", str(self.data)]

    def command(self, *arguments: str | Path) -> list[str | Path]:
        return [self.rig.settings.binary, *arguments, *self.where]

    def add_user(self, user: str) -> None:
        execute(self.command("user", "add", user, "--password-stdin"), PASSWORD + "\n")

    def start(self, *flags: str, core: int | None = None) -> Rosterpub:
        command = self.command("serve", "--listen", "127.0.0.1:0", *flags)
        core = self.rig.cores.server if core is None else core
        self.process = Process(self.rig, core, command, self.folder)
        self.process.wait_until(self._printed_port)
        self.port = self._printed_port()
        return self

    def _printed_port(self) -> int:
        line = re.search(r"listening on http://\S+:(\d+)\n", self.process.log.read_text())
        return int(line[1]) if line else 0

    def request(self, user: str, path: str) -> Request:
        return Request(self.port, path).signed(user)

    def enrol(self, user: str, size: int) -> Rosterpub:
        self.add_user(user)
        self.store(user, size)
        return self

    def collection(self, user: str) -> Request:
        """The first page of the user's list."""
        lists = self.request(user, f"/users/{user}/resource-lists/index").send()
        return self.request(user, lists.find("{*}entry/{*}collection"))

    def disk(self) -> float:
        """The space that the store takes, in MiB."""
        usage = subprocess.run(["du", "-sk", self.data], capture_output=True, text=True)
        return int(usage.stdout.split()[0]) / 1024
