"""The table of results."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    work: str
    figure: str
    beside: str = ""
    ratio: float | None = None
    target: str = ""
    met: bool | None = None


def rate(figure: float) -> str:
    return f"{figure:,.0f}/s"


def faster(work: str, ours: float, peer: str, theirs: float, times: float) -> Line:
    """Our rate, which should be at least `times` the peer's."""
    ratio, beside = ours / theirs, f"{peer}: {rate(theirs)}"
    return Line(work, rate(ours), beside, ratio, f"≥ {times:g} ×", ratio >= times)


def bounded(work: str, figure: str, beside: str, ratio: float, times: float) -> Line:
    """A cost, which should be at most `times` another."""
    return Line(work, figure, beside, ratio, f"≤ {times:g} ×", ratio <= times)


def at_most(work: str, figure: float, limit: int, unit: str, decimals: int = 0) -> Line:
    shown, target = f"{figure:,.{decimals}f} {unit}", f"≤ {limit:,} {unit}"
    return Line(work, shown, target=target, met=figure <= limit)


def markdown(lines: Iterable[Line], with_verdicts: bool) -> str:
    rows = ["| Work | rosterpub | Beside | Ratio | Target | Met |", "|---|--:|--:|--:|---|---|"]
    for line in lines:
        ratio = "" if line.ratio is None else f"{line.ratio:,.2f} ×"
        verdict = "" if line.met is None or not with_verdicts else "yes" if line.met else "**no**"
        cells = (line.work, line.figure, line.beside, ratio, line.target, verdict)
        rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows)
