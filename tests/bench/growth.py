"""The rows of `make bench-growth`: what changes, and what must not, at ten times the size."""

import contextlib
import ctypes
import mmap
import os
import re
import socket
import statistics
import struct
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import mounts
from rig import MIB, PATIENCE, Daemon, Rig, Trial, Word, evict, expect, trial_of

AMPLE_CORE = 4096 * MIB  # holds the largest store
DEFAULT_CORE = 256 * MIB
SCANT_CORES = (24 * MIB, 4 * MIB)  # neither holds the smallest; the first, most of any index
ALLOWANCE = 48  # MiB, beside the core

GETS = 200_000
COMMITS = 100
OPENINGS = 3  # in each run
BLOCK = 4096
WRITERS = 4
WRITER_BLOCKS = 128 * MIB // BLOCK
IDLE_SECONDS = 5


@dataclass(frozen=True)
class Limit:
    text: str
    holds: Callable[[float, float], bool]  # of the first figure and the second


SLOWLY = Limit("at most 1.5×", lambda first, second: second <= 1.5 * first)
SAME = Limit("the same, within 25%", lambda first, second: second <= 1.25 * first)
ONE_MORE = Limit("at most 1 more", lambda first, second: second <= first + 1)
LONG = Limit("at least 1,024 KiB", lambda first, second: min(first, second) >= 1024)
NOTHING = Limit("none", lambda first, second: first == second == 0)


@dataclass(frozen=True)
class Figure:
    title: str
    value: float
    unit: str
    limit: Limit | None


@dataclass(frozen=True)
class Pair:
    """One workload in two cases, which give the same figures in the same order."""

    name: str
    cases: tuple[str, str]
    run: Callable[[Trial, int, int], Iterator[Figure]]  # given the case, 0 or 1, and the runs


class Store:
    """A store that bench-records fills, with records or with small files."""

    def __init__(self, trial: Trial, engine: str, size: str | None) -> None:
        self.trial = trial
        self.engine = engine
        self.daemon = Daemon(trial, size, AMPLE_CORE)
        self.held = 0

    def do(self, phase: str, count: int) -> float:
        """Gives the microseconds per operation."""
        _, seconds = self.trial.drive(f"{self.trial.subject}-{phase}-{count}", "bench-records",
                                      self.engine, self.daemon.socket, self.held,
                                      f"{phase}={count}")
        self.held += 0 if phase == "get" else count
        return seconds * 1e6

    def per_operation(self, counter: str, phase: str, count: int) -> float:
        before = self.daemon.count(counter)
        self.do(phase, count)
        return (self.daemon.count(counter) - before) / count

    def restart(self, core: int) -> None:
        self.daemon.kill()
        self.daemon.start(core)

    def open_cold(self) -> float:
        """Gives the milliseconds from starting the daemon to its first answer."""
        self.daemon.kill()
        evict(self.daemon.image)
        start = time.perf_counter()
        self.daemon.start()
        with session_of(self.daemon):
            return (time.perf_counter() - start) * 1e3

    def resident(self, core: int) -> Figure:
        status = Path(f"/proc/{self.daemon.process.pid}/status").read_text()
        (peak,) = re.findall(r"VmHWM:\s*(\d+) kB", status)
        most = core // MIB + ALLOWANCE
        return Figure(f"peak resident memory, {core // MIB} MiB of core", int(peak) / 1024, "MiB",
                      Limit(f"at most {most} MiB", lambda *both: max(both) <= most))


@contextlib.contextmanager
def session_of(daemon: Daemon) -> Iterator[None]:
    with socket.socket(socket.AF_UNIX) as session:
        session.connect(str(daemon.socket))
        session.sendall(b'{"op":"stat","path":"/"}\n')
        reply = session.recv(BLOCK)
        expect(b'"directory"' in reply, f"the daemon answered a stat with {reply!r}")
        yield


def scale(store: Store, count: int, runs: int) -> Iterator[Figure]:
    def median(measure: Callable[[], float], times: int = runs) -> float:
        return statistics.median(measure() for _ in range(times))

    yield Figure("insert, in core", store.do("insert", count), "µs", SLOWLY)
    store.do("get", GETS)
    yield Figure("get, in core", median(lambda: store.do("get", GETS)), "µs", SLOWLY)
    yield Figure("blocks read per get, in core",
                 store.per_operation("records_read", "get", GETS // 10), "", NOTHING)
    yield Figure("open the store, cold", median(store.open_cold, OPENINGS * runs), "ms", SAME)
    yield Figure("blocks read to open it", store.daemon.count("records_read"), "", None)
    store.do("get", GETS)
    store.do("insert", GETS // 10)
    yield store.resident(DEFAULT_CORE)
    yield Figure("commit of one", median(lambda: store.do("commit", COMMITS)), "µs", SAME)
    yield Figure("blocks written by it",
                 store.per_operation("records_written", "commit", COMMITS), "", None)
    for core in SCANT_CORES:
        store.restart(core)
        store.do("get", GETS // 4)
        for phase in ("get", "insert"):
            yield Figure(f"transfers per {phase}, {core // MIB} MiB of core",
                         store.per_operation("transfers", phase, GETS // 10), "", ONE_MORE)
    yield store.resident(SCANT_CORES[-1])


def files(trial: Trial, case: int, runs: int) -> Iterator[Figure]:
    return scale(Store(trial, "files", None), (100_000, 1_000_000)[case], runs)


def records(trial: Trial, case: int, runs: int) -> Iterator[Figure]:
    return scale(Store(trial, "pentad", None), (1_000_000, 10_000_000)[case], runs)


def volume(trial: Trial, case: int, runs: int) -> Iterator[Figure]:
    return scale(Store(trial, "files", ("100G", "1T")[case]), 100_000, runs)


STAMP = struct.Struct("<16sII")  # opens each block: MAGIC, the writer and the block's number
MAGIC = b"a writer's block"


def find_blocks(image: Path) -> dict[tuple[int, int], int]:
    """Where each stamped block lies, by the image's own bytes and not the daemon's account."""
    places: dict[tuple[int, int], int] = {}
    with image.open("rb") as file, mmap.mmap(file.fileno(), 0, prot=mmap.PROT_READ) as contents:
        hole = 0
        with contextlib.suppress(OSError):  # ENXIO, after the last data
            while True:
                data = os.lseek(file.fileno(), hole, os.SEEK_DATA)
                hole = os.lseek(file.fileno(), data, os.SEEK_HOLE)
                for offset in range(data, hole, BLOCK):
                    magic, writer, number = STAMP.unpack_from(contents, offset)
                    if magic == MAGIC:
                        places[writer, number] = offset
    return places


def mean_run(trial: Trial, daemon: Daemon, commands: list[list[Word]]) -> float:
    """Runs the writers at once, and gives the KiB in a run of the most scattered file."""
    for process in [trial.start(*command) for command in commands]:
        expect(process.wait(10 * PATIENCE) == 0, f"{process.args!r} failed")
    places = find_blocks(daemon.image)
    expect(len(places) == len(commands) * WRITER_BLOCKS, "the image lacks blocks that were written")
    breaks = max(sum(places[writer, number] != places[writer, number - 1] + BLOCK
                     for number in range(1, WRITER_BLOCKS)) for writer in range(len(commands)))
    return WRITER_BLOCKS * BLOCK / 1024 / (breaks + 1)


def layout(trial: Trial, case: int, _: int) -> Iterator[Figure]:
    sources = [trial.directory / f"source-{writer}" for writer in range((1, WRITERS)[case])]
    for writer, source in enumerate(sources):
        with source.open("wb") as file:
            for number in range(WRITER_BLOCKS):
                file.write(STAMP.pack(MAGIC, writer, number).ljust(BLOCK, b"."))
    with trial_of(trial.rig, "put") as inner:
        daemon = Daemon(inner)
        puts = [daemon.command("put", source, source.name) for source in sources]
        yield Figure("mean run of a file, by put", mean_run(inner, daemon, puts), "KiB", LONG)
    with trial_of(trial.rig, "mount") as inner:
        system = mounts.Pentad(inner)
        writes: list[list[Word]] = [
            ["dd", f"if={source}", f"of={system.top / source.name}", "bs=64K", "conv=fsync"]
            for source in sources]
        yield Figure("mean run of a file, by 64 KiB writes to a mount",
                     mean_run(inner, system.daemon, writes), "KiB", LONG)


def cpu_microseconds(pid: int) -> float:
    clock = ctypes.c_int()
    expect(ctypes.CDLL(None).clock_getcpuclockid(pid, ctypes.byref(clock)) == 0,
           f"cannot read the CPU clock of process {pid}")
    return time.clock_gettime_ns(clock.value) / 1e3


def idle(trial: Trial, case: int, _: int) -> Iterator[Figure]:
    daemon = mounts.Pentad(trial).daemon if case else Daemon(trial)
    trial.rig.drive("bench-records", "files", daemon.socket, 0, "insert=1000")
    with session_of(daemon):
        time.sleep(2)  # what a change sets off is done within a second
        written = daemon.count("records_written") + daemon.count("flushes")
        time.sleep(0.5)  # and so is the end of the sessions that asked
        before = cpu_microseconds(daemon.process.pid)
        time.sleep(IDLE_SECONDS)
        used = cpu_microseconds(daemon.process.pid) - before
        written = daemon.count("records_written") + daemon.count("flushes") - written
    yield Figure(f"CPU time in {IDLE_SECONDS} s", used, "µs", NOTHING)
    yield Figure("blocks written and flushes", written, "", NOTHING)


PAIRS = (
    Pair("files", ("100,000 files", "1,000,000 files"), files),
    Pair("records", ("1,000,000 records", "10,000,000 records"), records),
    Pair("volume", ("100 GiB volume", "1 TiB volume"), volume),
    Pair("layout", ("1 writer", f"{WRITERS} writers"), layout),
    Pair("idle", ("idle, with a session", "idle, with a mount too"), idle),
)


def measure(rig: Rig, pair: Pair, runs: int) -> list[tuple[Figure, Figure]]:
    cases: list[list[Figure]] = [[], []]
    for case, figures in enumerate(cases):
        with trial_of(rig, f"{pair.name}-{case + 1}") as trial:
            for figure in pair.run(trial, case, runs):
                figures.append(figure)
                print(f"  {pair.cases[case]}: {figure.title}: {figure.value:.4g} {figure.unit}",
                      file=sys.stderr)
    return list(zip(cases[0], cases[1], strict=True))
