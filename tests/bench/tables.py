"""Turns measurements into ratios and verdicts, and those into Markdown."""

import math
import os
import platform
import re
import statistics
from dataclasses import dataclass
from pathlib import Path

import growth
import speed
from rig import TREE_SOURCE, Rig

PEERS = {"fuse2fs": "fuse2fs", "bindfs": "bindfs", "echo": "bare echo", "sqlite": "SQLite",
         "redis": "Redis", "lmdb": "LMDB"}
PACKAGES = {"fuse2fs": "fuse2fs", "bindfs": "bindfs", "SQLite": "libsqlite3-0",
            "LMDB": "liblmdb0", "Redis": "redis-tools"}


@dataclass(frozen=True)
class Comparison:
    peer: str
    figure: str  # the peer's
    ratio: float | None  # how many times as fast Pentad is, if it ran
    target: float | None

    @property
    def verdict(self) -> str:
        if self.ratio is None or self.target is None:
            return ""
        return "met" if self.ratio >= self.target else "missed"

    @property
    def times(self) -> str:
        # Rounded down, so that a miss never prints as its target.
        return "" if self.ratio is None else f"{math.floor(self.ratio * 100) / 100:.2f}×"


@dataclass(frozen=True)
class Result:
    row: speed.Row
    figure: str  # Pentad's
    comparisons: list[Comparison]


def amount(value: float, unit: str) -> str:
    """Three significant digits, or the whole number."""
    places = 0 if value == round(value) else max(0, 2 - math.floor(math.log10(value)))
    return f"{value:,.{places}f} {unit}".strip()


def describe(samples: list[float], unit: str) -> str:
    seconds = statistics.median(samples)
    value = {"s": seconds, "ms": seconds * 1e3, "µs": seconds * 1e6,
             "k/s": 1e-3 / seconds, "M/s": 1e-6 / seconds}[unit]
    spread = (max(samples) - min(samples)) / 2 / seconds
    return amount(value, unit) + (f" ±{spread:.0%}" if len(samples) > 1 else "")


def judge(row: speed.Row, samples: speed.Samples, host: str) -> Result:
    own = samples[row.name].get("pentad")
    targets = {(target.row or row.name, target.peer): target.ratio for target in row.targets}
    others = [(row.name, subject) for subject in speed.SUBJECTS if subject != "pentad"]
    names = PEERS | {"host": f"kernel {host}", "pentad": "one session"}
    comparisons = []
    for name, peer in dict.fromkeys([*targets, *others]):
        if theirs := samples.get(name, {}).get(peer):
            ratio = statistics.median(theirs) / statistics.median(own) if own else None
            comparisons.append(Comparison(names[peer], describe(theirs, row.unit), ratio,
                                          targets.get((name, peer))))
    return Result(row, describe(own, row.unit) if own else "", comparisons)


def markdown(lines: list[list[str]]) -> str:
    """A table whose columns line up as plain text too. The first line is its head."""
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    ruled = [lines[0], ["-" * width for width in widths], *lines[1:]]
    return "".join(f"| {' | '.join(map(str.ljust, line, widths))} |\n" for line in ruled)


def speed_table(results: list[Result]) -> str:
    lines = [["row", "workload", "Pentad", "peer", "its figure", "ratio", "target", ""]]
    for result in results:
        lead = [result.row.name, result.row.title, result.figure]
        for each in result.comparisons or [Comparison("", "", None, None)]:
            target = "" if each.target is None else f"{each.target:g}×"
            lines.append([*lead, each.peer, each.figure, each.times, target, each.verdict])
            lead = ["", "", ""]
    return markdown(lines)


def growth_table(pair: growth.Pair, figures: list[tuple[growth.Figure, growth.Figure]]) -> str:
    lines = [[pair.name, *pair.cases, "ratio", "target", ""]]
    for first, second in figures:
        limit = first.limit
        verdict = [limit.text, "met" if limit.holds(first.value, second.value) else "missed"] \
            if limit else ["", ""]
        ratio = f"{second.value / first.value:.2f}×" if first.value else ""
        lines.append([first.title, amount(first.value, first.unit),
                      amount(second.value, second.unit), ratio, *verdict])
    return markdown(lines)


def host_type(rig: Rig) -> str:
    return rig.run("findmnt", "-n", "-o", "FSTYPE", "-T", rig.scratch).split()[-1]


def hardware(rig: Rig) -> str:
    models = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / (1 << 30)
    is_virtual = " hypervisor" in Path("/proc/cpuinfo").read_text()
    return (f"Hardware: {len(os.sched_getaffinity(0))} cores of "
            f"{models[0] if models else platform.machine()}"
            f"{' in a virtual machine' if is_virtual else ''}, {memory:.0f} GiB of memory, "
            f"{host_type(rig)}, Linux {platform.release().split('-')[0]}, "
            f"{platform.freedesktop_os_release()['PRETTY_NAME']}.")


def inputs(rig: Rig) -> str:
    def version(package: str) -> str:
        full = rig.run("dpkg-query", "-W", "-f", "${Version}", package)
        return full.split(":")[-1].split("-")[0]

    entries = [path.lstat().st_size * (not path.is_dir()) for path in TREE_SOURCE.rglob("*")]
    tree = f"The tree has {len(entries) + 1:,} entries and {sum(entries) / 1e6:.0f} MB."
    if not Path("/usr/bin/dpkg-query").exists():
        return tree
    peers = ", ".join(f"{name} {version(package)}" for name, package in PACKAGES.items())
    return f"Peers: {peers}. {tree}"
