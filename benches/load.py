"""Load from wrk, with the answers checked."""

from __future__ import annotations

import itertools
import json
import math
import os
import re
import statistics
import subprocess
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from client import Request, require
from documents import SERIAL
from rig import HERE, PATIENCE, Rig, pinned, program

CONNECTIONS = 32
WARM_UP = 2 * CONNECTIONS

# Each wrk process numbers its writes in a range of its own.
SERIALS_PER_RUN = 10**7
_runs = itertools.count(1)


@dataclass(frozen=True)
class Requests:
    """So many requests, each made when it is needed: a site's are too large to keep."""

    count: int
    make: Callable[[int], Request]

    def __len__(self) -> int:
        return self.count

    def __getitem__(self, index: int) -> Request:
        return self.make(index)


@dataclass(frozen=True, eq=False)
class Load:
    """One request, sent again and again; or several, picked at random."""

    requests: Sequence[Request] | Requests
    status: int = 200
    # What the body of every answer holds.
    expected: str = ""
    # For one write: a GET whose answer must afterwards show one of the run's serials. Several
    # writes are each checked by a GET of their own path.
    witness: Request | None = None


@dataclass(frozen=True)
class Result:
    answers: int
    seconds: float
    p99: float

    @property
    def rate(self) -> float:
        return self.answers / self.seconds


@dataclass(frozen=True)
class Summary:
    rate: float
    p99: float


def _request_file(rig: Rig, load: Load) -> Path:
    if load not in rig.request_files:
        rig.request_files[load] = rig.folder() / "requests"
        with rig.request_files[load].open("wb") as file:
            for index in range(len(load.requests)):
                file.write(load.requests[index].wire().encode() + b"\0")
            # Left to the kernel, a large file would be written out during a server's syncs.
            if len(load.requests) > 1:
                file.flush()
                os.fsync(file.fileno())
    return rig.request_files[load]


def run(
    rig: Rig,
    loads: Sequence[Load],
    seconds: int = 0,
    answers: int = 0,
    connections: int = CONNECTIONS,
    settled: bool = True,
) -> Result:
    """Runs for some seconds, or up to a number of answers. Loads share the connections.

    Every answer is compared with what the load expects, except in a timed run of reads, where
    that would make wrk the bottleneck. There the statuses and the bytes received are checked.
    A run that is not `settled` starts at once, even if the servers are busy.
    """
    if settled:
        rig.settle()
    folder, children, numbers = rig.folder(), [], []
    for load in loads:
        numbers.append(number := next(_runs))
        requests, expected = _request_file(rig, load), folder / f"{number}.expected"
        expected.write_bytes(load.expected.encode())
        checking = answers or SERIAL in load.requests[0].body
        command = [
            program("wrk"), "--threads", "1", "--connections", str(connections // len(loads)),
            "--duration", str(seconds or PATIENCE), "--timeout", "60",
            "--script", str(HERE / "load.lua"), f"http://127.0.0.1:{load.requests[0].port}", "--",
            str(requests), str(expected), str(load.status), str(number * SERIALS_PER_RUN),
            str(answers // len(loads)), "checking" if checking else "counting",
        ]
        child = subprocess.Popen(pinned(rig.cores.load, command), stdout=subprocess.PIPE, text=True)
        rig.callback(child.kill)
        children.append(child)

    marks = [">v" + f"{number * SERIALS_PER_RUN:012}"[:5] for number in numbers]
    outputs = [child.communicate()[0] for child in children]
    results = [_result(*each) for each in zip(loads, children, outputs)]
    for load, output, result in zip(loads, outputs, results):
        if load.witness:
            text = load.witness.send().text
            require(any(mark in text for mark in marks), f"no write shows in {text[:500]}")
        elif len(load.requests) > 1 and load.requests[0].method != "GET":
            picked = [int(index) for index in re.findall(r"picked (\d+)", output)]
            _require_writes(load, picked[:result.answers], marks)
    return Result(
        sum(result.answers for result in results),
        max(result.seconds for result in results),
        max(result.p99 for result in results),
    )


def _require_writes(load: Load, picked: list[int], marks: list[str]) -> None:
    """These writes must show, except for one a connection, which may have been under way."""
    require(picked, "wrk named none of its writes")
    gets = [replace(load.requests[index], method="GET", body="") for index in picked]
    texts = [get.send().text for get in gets]
    missing = sum(not any(mark in text for mark in marks) for text in texts)
    require(missing <= CONNECTIONS, f"{missing} of {len(picked)} writes do not show")


def _result(load: Load, child: subprocess.Popen[str], output: str) -> Result:
    request = load.requests[0]
    place = f"{request.method} {request.path}"
    require(child.returncode == 0, f"{place}: {output}")
    # After a very short run, wrk's own heading may come later than the script's line.
    report = json.loads(output[output.index("{"):output.index("}") + 1])
    require(report["answers"] > 0 and not report.get("errors"), f"{place}: {output}")
    if "bytes" in report and request.method == "GET":
        indexes = range(0, len(load.requests), max(len(load.requests) // 20, 1))
        samples = [load.requests[index].send(load.status) for index in indexes]
        sizes = [len(sample.text) + len(str(sample.headers)) for sample in samples]
        size = round(statistics.mean(sizes))
        mean = report["bytes"] / report["answers"]
        # The margin is for the status line, for answers that were cut off by the deadline, and
        # for the differences between users.
        margin = 64 + size * CONNECTIONS / report["answers"] + max(sizes) - min(sizes)
        require(abs(mean - size) <= margin, f"{place}: answers of {mean:.0f} bytes, not {size}")
    return Result(report["answers"], report["seconds"], report.get("p99", 0))


def in_turn(rig: Rig, trials: Sequence[Callable[[], float]]) -> list[float]:
    """The median of each trial. They take turns, so that a slow minute hurts all alike."""
    return medians([[trial() for trial in trials] for _ in range(rig.settings.runs)])


def medians(rounds: Sequence[Sequence[float]]) -> list[float]:
    return [statistics.median(figures) for figures in zip(*rounds)]


def compare(rig: Rig, *contenders: Sequence[Load]) -> list[Summary]:
    """Each contender's median rate and median p99, after a checked warm-up. They take turns."""
    # A very slow contender runs for as long as its warm-up took, or it might give no answer.
    warm = [run(rig, loads, answers=WARM_UP) for loads in contenders]
    lengths = [max(rig.settings.seconds, math.ceil(result.seconds)) for result in warm]
    rounds = [
        [run(rig, loads, seconds=seconds) for loads, seconds in zip(contenders, lengths)]
        for _ in range(rig.settings.runs)
    ]
    speeds = medians([[result.rate for result in results] for results in rounds])
    delays = medians([[result.p99 for result in results] for results in rounds])
    return [Summary(*figures) for figures in zip(speeds, delays)]


def rates(rig: Rig, *contenders: Sequence[Load]) -> list[float]:
    """The median answers a second of each contender. A quick run stops at the warm-up."""
    if rig.settings.quick:
        return [run(rig, loads, answers=WARM_UP).rate for loads in contenders]
    return [summary.rate for summary in compare(rig, *contenders)]
