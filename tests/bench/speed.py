"""The rows of `make bench`, their targets, and the workloads that measure them.

A workload yields (row, seconds per operation) for each of its rows in order, and only once it has
checked the result. It is abandoned as soon as it has given the rows that are wanted.
"""

import os
import shutil
import sys
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import mounts
from rig import Daemon, Failure, Rig, Trial, Word, evict, expect, trial_of

RECORDS = 1_000_000
FILES = 20_000
APPENDS = 500
READ_MS = 1000
SESSIONS = (1, 2, 16, 256)

Figures = Iterator[tuple[str, float]]
Samples = dict[str, dict[str, list[float]]]  # by row, then by subject


@dataclass(frozen=True)
class Target:
    """Pentad is to be at least `ratio` times as fast as `peer` is, in this row or in `row`."""

    peer: str
    ratio: float
    row: str | None = None


@dataclass(frozen=True)
class Row:
    name: str
    title: str
    unit: str
    targets: tuple[Target, ...]


@dataclass(frozen=True)
class Workload:
    run: Callable[[Trial], Figures]
    subjects: tuple[str, ...]
    rows: tuple[Row, ...]


def put_tree(trial: Trial) -> Figures:
    rig, tree = trial.rig, trial.rig.tree
    copy = trial.directory / tree.name
    rig.compare_tree(tree.parent)  # which caches it
    if trial.subject == "pentad":
        daemon = Daemon(trial)
        figure = trial.time("put-tree", lambda: daemon.penta("put", "-r", tree, "/tree"))
        daemon.restart_cold()
        daemon.penta("get", "-r", "/tree", copy)
    else:
        figure = trial.time("put-tree", lambda: rig.run("cp", "-a", tree, copy), rig.settle)
    rig.compare_tree(trial.directory)
    yield figure


def write_large(trial: Trial, row: str, copy: Word) -> tuple[str, float]:
    command = ("dd", f"if={trial.rig.large}", f"of={copy}", "bs=1M", "conv=fsync")
    return trial.time(row, lambda: trial.rig.run(*command))


def copy_large(trial: Trial) -> Figures:
    rig, large = trial.rig, trial.rig.large
    if trial.subject == "pentad":
        daemon = Daemon(trial)
        put = trial.time("put-large", lambda: daemon.penta("put", large, "/large"))
        daemon.restart_cold()
        get = trial.time("get-large", lambda: daemon.penta("get", "/large", os.devnull))
        rig.pipe(daemon.command("cat", "/large"), ["cmp", "-", large])
    else:
        copy = trial.directory / "large"
        put = write_large(trial, "put-large", copy)
        evict(copy)
        get = trial.time("get-large", lambda: rig.run("dd", f"if={copy}", "of=/dev/null", "bs=1M"))
        rig.run("cmp", copy, large)
    yield from (put, get)


def read_blocks(trial: Trial) -> Figures:
    socket = [Daemon(trial).socket] if trial.subject == "pentad" else []
    for sessions in SESSIONS:
        yield trial.drive(f"socket-{sessions}", "bench-reads", sessions, READ_MS, *socket)


def mount_tree(trial: Trial) -> Figures:
    rig, system = trial.rig, mounts.mount(trial)
    copy = system.top / rig.tree.name
    untar = trial.time("mount-untar", lambda: rig.unpack(system.top), system.sync)
    system.chill()
    yield from (untar, trial.time("mount-read", lambda: rig.compare_tree(system.top)))
    figure = trial.time("mount-remove", lambda: rig.run("rm", "-r", copy))
    system.sync()
    system.chill()
    expect(not copy.exists(), f"{copy}: the removed tree has come back")
    yield figure


def mount_write(trial: Trial) -> Figures:
    system = mounts.mount(trial)
    figure = write_large(trial, "mount-write", system.top / "large")
    system.chill()
    trial.rig.run("cmp", system.top / "large", trial.rig.large)
    yield figure


def mount_create(trial: Trial) -> Figures:
    system = mounts.mount(trial)
    directory = system.top / "many"
    directory.mkdir()
    row, seconds = trial.drive("mount-create", "bench-posix", "create", directory, FILES)
    expect(sorted(os.listdir(directory)) == sorted(f"file-{i}" for i in range(FILES)),
           f"{directory}: it does not list the files that were made")
    yield row, seconds * FILES


def mount_append(trial: Trial) -> Figures:
    system = mounts.mount(trial)
    log = system.top / "log"
    figure = trial.drive("mount-append", "bench-posix", "append", log, APPENDS)
    system.chill()
    expect(log.read_bytes() == b"".join(i.to_bytes(8, "little") * 512 for i in range(APPENDS)),
           f"{log}: it does not hold what was appended")
    yield figure


def start_redis(trial: Trial) -> Word:
    # Debian's redis-server package would also start a service on a TCP port. All that it adds to
    # redis-tools for this purpose is a link by this name.
    server, socket = trial.directory / "redis-server", trial.directory / "socket"
    program = shutil.which("redis-server") or shutil.which("redis-check-rdb")
    if program is None:
        raise Failure("Redis is not installed; `.ci/packages bench` installs it")
    server.symlink_to(program)
    trial.start(server, "--port", 0, "--unixsocket", socket, "--dir", trial.directory,
                "--save", "", is_ready=socket.exists)
    return socket


def records(trial: Trial) -> Figures:
    insert, get = f"insert={RECORDS}", f"get={RECORDS}"
    if trial.subject == "pentad":
        # A driver for each phase, so that each has its own profile. The cache is the daemon's.
        driver: list[Word] = ["bench-records", "pentad", Daemon(trial).socket]
        inserted = trial.drive("records-insert", *driver, 0, insert)
        yield from (inserted, trial.drive("records-get", *driver, RECORDS, get))
        yield trial.drive("records-scan", *driver, RECORDS, "scan")
        return
    is_redis = trial.subject == "redis"
    place = start_redis(trial) if is_redis else trial.directory / "records"
    trial.rig.settle()
    phases = trial.rig.drive("bench-records", trial.subject, place, 0, insert, get,
                             *([] if is_redis else ["scan"]))
    yield from ((f"records-{phase}", seconds) for phase, seconds in phases.items())


def row(name: str, title: str, unit: str, **ratios: float) -> Row:
    return Row(name, title, unit, tuple(Target(*each) for each in ratios.items()))


MOUNTS = tuple(mounts.KINDS)
WORKLOADS = (
    Workload(put_tree, ("pentad", "host"), (
        row("put-tree", "put -r of the tree, durable", "s", host=1.5),)),
    Workload(copy_large, ("pentad", "host"), (
        row("put-large", "put of 512 MiB, durable", "s", host=0.8),
        row("get-large", "get of 512 MiB, cold", "s", host=0.8))),
    Workload(read_blocks, ("pentad", "echo"), (
        row("socket-1", "cached 4 KiB read, one at a time", "µs", echo=0.8),
        *(Row(f"socket-{count}", f"cached 4 KiB reads, {count} sessions", "k/s",
              (Target("pentad", 1, "socket-1"),)) for count in SESSIONS[1:]))),
    Workload(mount_tree, MOUNTS, (
        row("mount-untar", "mount: untar the tree + sync", "s", fuse2fs=2.5, bindfs=1.25),
        row("mount-read", "mount: read the tree back, cold", "s", fuse2fs=2, bindfs=1),
        row("mount-remove", "mount: rm -r of the tree", "s", fuse2fs=2, bindfs=1))),
    Workload(mount_write, MOUNTS, (
        row("mount-write", "mount: write 512 MiB + fsync", "s", fuse2fs=2.5),)),
    Workload(mount_create, MOUNTS, (
        row("mount-create", f"mount: create {FILES:,} files", "s", fuse2fs=8, bindfs=1.25),)),
    Workload(mount_append, MOUNTS, (
        row("mount-append", "mount: append 4 KiB + fsync", "ms", fuse2fs=1),)),
    Workload(records, ("pentad", "sqlite", "redis", "lmdb"), (
        row("records-insert", f"{RECORDS:,} random inserts, one sync", "M/s", sqlite=1.5),
        row("records-get", f"{RECORDS:,} random gets", "M/s", sqlite=1.25, redis=1),
        row("records-scan", "full scan in key order", "M/s", sqlite=1))),
)
ROWS = tuple(each for workload in WORKLOADS for each in workload.rows)
SUBJECTS = tuple(dict.fromkeys(each for workload in WORKLOADS for each in workload.subjects))


def take_turn(rig: Rig, workload: Workload, subject: str, wanted: set[str]) -> dict[str, float]:
    figures: dict[str, float] = {}
    with trial_of(rig, subject) as trial:
        for name, seconds in workload.run(trial):
            if name in wanted:
                figures[name] = seconds
            if len(figures) == len(wanted):
                break
    return figures


def measure(rig: Rig, names: list[str], subjects: list[str], runs: int) -> Samples:
    bases = {target.row for each in ROWS if each.name in names for target in each.targets}
    samples: Samples = {}
    for workload in WORKLOADS:
        wanted = {each.name for each in workload.rows if each.name in {*names, *bases}}
        order = deque(subject for subject in workload.subjects if wanted and subject in subjects)
        for run in range(runs):
            for subject in order:
                for name, seconds in take_turn(rig, workload, subject, wanted).items():
                    samples.setdefault(name, {}).setdefault(subject, []).append(seconds)
                    print(f"  run {run + 1}  {name:15}{subject:8}{seconds:.4g} s", file=sys.stderr)
            order.rotate()  # so that no subject always goes first
    return samples
