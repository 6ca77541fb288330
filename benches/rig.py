"""The settings of a run, and the cores, folders and processes of one row."""

from __future__ import annotations

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from client import Failure, require

HERE = Path(__file__).resolve().parent
PATIENCE = 600


@dataclass(frozen=True)
class Cores:
    load: int
    server: int
    database: int
    second_gateway: int

    @staticmethod
    def available() -> Cores:
        """A core each. With too few, PostgreSQL shares wrk's, and the gateways share theirs."""
        cores = sorted(os.sched_getaffinity(0))
        cores += [cores[0], cores[-1], cores[0], cores[-1]][len(cores):]
        return Cores(*cores[:4])


@dataclass(frozen=True)
class Settings:
    binary: Path
    runs: int
    seconds: int
    quick: bool
    scratch: Path | None
    cores: Cores


class Rig(ExitStack):
    """Whatever a row starts or writes through its rig is gone when the row ends."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings
        self.cores = settings.cores
        self.processes: list[Process] = []
        # The file of each load's requests, which is written once for all its runs.
        self.request_files: dict[object, Path] = {}

    def scaled(self, size: int) -> int:
        return max(size // 100, 4) if self.settings.quick else size

    def folder(self) -> Path:
        folder = tempfile.TemporaryDirectory(prefix="rosterpub-bench-", dir=self.settings.scratch)
        return Path(self.enter_context(folder))

    def settle(self) -> None:
        """Waits for work that a server put off, so that it is not charged to the next run."""
        deadline, before = time.monotonic() + 30, -1
        while not self.settings.quick and time.monotonic() < deadline:
            ticks = sum(process.ticks() for process in self.processes)
            if ticks == before:
                return
            before = ticks
            time.sleep(0.05)


class Process:
    """A server, pinned to a core, with its output in a file."""

    def __init__(self, rig: Rig, core: int, command: Sequence[str | Path], folder: Path) -> None:
        self.name = Path(command[0]).name
        self.log = folder / "output.log"
        with self.log.open("w") as log:
            self.child = subprocess.Popen(
                pinned(core, command),
                cwd=folder,
                env=environment(),
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        rig.processes.append(self)
        rig.callback(self.stop)

    def wait_until(self, ready: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE
        while not ready():
            if self.child.poll() is not None or time.monotonic() > deadline:
                raise Failure(f"{self.name} did not start:\n{self.log.read_text()[-2000:]}")
            time.sleep(0.005)

    def stop(self) -> None:
        if self.child.poll() is None:
            self.child.send_signal(signal.SIGINT)
            try:
                self.child.wait(60)
            except subprocess.TimeoutExpired:
                os.killpg(self.child.pid, signal.SIGKILL)
                self.child.wait()

    def ticks(self) -> int:
        """The processor time that it has used."""
        if self.child.poll() is not None:
            return 0
        fields = Path(f"/proc/{self.child.pid}/stat").read_text().rpartition(")")[2].split()
        return int(fields[11]) + int(fields[12])

    def memory(self, field: str) -> float:
        """`VmRSS`, or its peak `VmHWM`, in MiB."""
        status = Path(f"/proc/{self.child.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) / 1024


def environment() -> dict[str, str]:
    """The caller's variables, less those that would change a server's default settings."""
    return {k: v for k, v in os.environ.items() if not k.startswith(("ROSTERPUB_", "PG"))}


def program(name: str) -> str:
    versions = sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)
    found = shutil.which(name, path=os.pathsep.join([*versions, os.environ["PATH"], "/usr/sbin"]))
    if found is None:
        raise Failure(f"{name} is not installed; .ci/packages/benchmark.txt lists the packages")
    return found


def pinned(core: int, command: Sequence[str | Path]) -> list[str]:
    return [program("taskset"), "--cpu-list", str(core), *map(str, command)]


def execute(command: Sequence[str | Path], text: str = "") -> str:
    """Runs a command that must succeed, and returns its standard output."""
    done = subprocess.run(
        command, input=text, capture_output=True, text=True, env=environment(), cwd="/"
    )
    complaint = f"{' '.join(map(str, command))} failed:\n{done.stdout[-1000:]}{done.stderr}"
    require(done.returncode == 0, complaint)
    return done.stdout


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


def accepts(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
