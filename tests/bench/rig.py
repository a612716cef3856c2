"""What the workloads stand on: scratch space, programs, daemons, inputs and the clock.

Whatever is started or mounted here is registered with an ExitStack, which ends it on any exit.
"""

import contextlib
import functools
import json
import os
import random
import shlex
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

MIB = 1 << 20
LARGE_SIZE = 512 * MIB
TREE_SOURCE = Path("/usr/include")
PATIENCE = 60  # seconds, for a server to start or stop

# Equal trees give equal archives, so one `cmp` checks names, types, modes and contents.
ARCHIVE = "tar -c --sort=name --hard-dereference --mtime=@0 --owner=0 --group=0 --numeric-owner"

Word = str | int | Path
Process = subprocess.Popen[bytes]


class Failure(Exception):
    """A program failed, or a result was wrong."""


def expect(holds: bool, complaint: str) -> None:
    if not holds:
        raise Failure(complaint)


def end(process: Process, how: signal.Signals = signal.SIGKILL) -> int:
    process.send_signal(how)
    return process.wait(PATIENCE)


def evict(path: Path) -> None:
    """Drops the contents of a file, or of a tree's files, from the host's page cache."""
    for each in path.rglob("*") if path.is_dir() else [path]:
        if each.is_file() and not each.is_symlink():
            with each.open("rb") as file:
                os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


@dataclass
class Rig:
    """What lasts for a whole run."""

    programs: Path
    scratch: Path
    perf: Path | None
    shows: bool

    def words(self, *command: Word) -> list[str]:
        own = self.programs / str(command[0])
        words = [str(own if own.is_file() else command[0]), *map(str, command[1:])]
        if self.shows:
            print(f"+ {shlex.join(words)}", file=sys.stderr)
        return words

    def run(self, *command: Word) -> str:
        words = self.words(*command)
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, check=False)
        said = (done.stderr or done.stdout)[-2000:].decode(errors="replace").strip()
        expect(done.returncode == 0, f"{shlex.join(words)}: exit code {done.returncode}: {said}")
        return done.stdout.decode()

    def pipe(self, source: list[Word], sink: list[Word]) -> None:
        line = " | ".join(shlex.join(self.words(*command)) for command in (source, sink))
        self.run("bash", "-o", "pipefail", "-c", line)

    def drive(self, *command: Word) -> dict[str, float]:
        """Runs a driver, and gives the seconds per operation of each of its phases."""
        lines = map(str.split, self.run(*command).splitlines())
        return {phase: float(seconds) / int(count) for phase, count, seconds in lines}

    def settle(self) -> None:
        self.run("sync", "-f", self.scratch)

    @functools.cached_property
    def archive(self) -> Path:
        path = self.scratch / "tree.tar"
        self.run(*ARCHIVE.split(), "-f", path, "-C", TREE_SOURCE.parent, TREE_SOURCE.name)
        return path

    def unpack(self, directory: Path) -> None:
        self.run("tar", "-xpf", self.archive, "--no-same-owner", "-C", directory)

    def compare_tree(self, directory: Path) -> None:
        """Reads the whole copy of the tree that is in `directory`."""
        self.pipe([*ARCHIVE.split(), "-C", directory, TREE_SOURCE.name], ["cmp", "-", self.archive])

    @functools.cached_property
    def tree(self) -> Path:
        self.unpack(self.scratch)
        return self.scratch / TREE_SOURCE.name

    @functools.cached_property
    def large(self) -> Path:
        path = self.scratch / "large"
        generator = random.Random(1)
        with path.open("wb") as file:
            for _ in range(LARGE_SIZE // MIB):
                file.write(generator.randbytes(MIB))
        return path


@dataclass
class Trial:
    """One subject's turn at one workload, in a directory of its own."""

    rig: Rig
    subject: str
    stack: contextlib.ExitStack
    directory: Path
    profiled: Process | None = field(default=None, init=False)

    def start(self, *command: Word, is_ready: Callable[[], bool] = lambda: True) -> Process:
        log = self.directory / "log"
        with log.open("ab") as output:
            # In a session of its own, so that Ctrl-C leaves it to be ended in the right order.
            process = subprocess.Popen(self.rig.words(*command), stdin=subprocess.DEVNULL,
                                       stdout=output, stderr=output, start_new_session=True)
        self.stack.callback(end, process)
        deadline = time.monotonic() + PATIENCE
        while not is_ready():
            if process.poll() is not None or time.monotonic() > deadline:
                raise Failure(f"{command[0]} did not start: {log.read_text(errors='replace')}")
            time.sleep(0.0001)
        return process

    @contextlib.contextmanager
    def measuring(self, row: str) -> Iterator[None]:
        """Leaves no earlier writes for the host to finish; profiles the daemon, if asked to."""
        self.rig.settle()
        if self.rig.perf is None or self.profiled is None:
            yield
            return
        profile = self.rig.perf / f"{row}.data"
        profile.unlink(missing_ok=True)
        perf = self.start("perf", "record", "-g", "-o", profile, "-p", self.profiled.pid,
                          is_ready=lambda: profile.exists() and profile.stat().st_size > 0)
        yield
        end(perf, signal.SIGINT)

    def time(self, row: str, *steps: Callable[[], object]) -> tuple[str, float]:
        with self.measuring(row):
            start = time.perf_counter()
            for step in steps:
                step()
            return row, time.perf_counter() - start

    def drive(self, row: str, *command: Word) -> tuple[str, float]:
        """Runs a driver for one phase."""
        with self.measuring(row):
            (seconds,) = self.rig.drive(*command).values()
            return row, seconds


@contextlib.contextmanager
def trial_of(rig: Rig, subject: str) -> Iterator[Trial]:
    directory = rig.scratch / subject
    directory.mkdir()
    with contextlib.ExitStack() as stack:
        stack.callback(shutil.rmtree, directory)
        yield Trial(rig, subject, stack, directory)


class Daemon:
    """A new store, and pentad serving it."""

    def __init__(self, trial: Trial, size: str | None = None, core: int | None = None) -> None:
        self.trial = trial
        self.image = trial.directory / "store.img"
        self.socket = trial.directory / "socket"
        trial.rig.run("pentad", "format", self.image, *(["--size", size] if size else []))
        self.start(core)

    def start(self, core: int | None = None) -> None:
        options: list[Word] = ["--core", core] if core else []
        self.process = self.trial.start("pentad", "serve", self.image, "--socket", self.socket,
                                        *options, is_ready=self.socket.exists)
        self.trial.profiled = self.process

    def kill(self) -> None:
        """Gives it no chance to commit: what is found afterwards was committed before."""
        expect(end(self.process) == -signal.SIGKILL, "pentad had ended by itself")
        self.socket.unlink()

    def restart_cold(self) -> None:
        self.kill()
        self.trial.rig.settle()
        evict(self.image)
        self.start()

    def command(self, *arguments: Word) -> list[Word]:
        return ["penta", "--socket", self.socket, *arguments]

    def penta(self, *arguments: Word) -> str:
        return self.trial.rig.run(*self.command(*arguments))

    def count(self, counter: str) -> int:
        """One of its drive's counters, since it started."""
        return int(json.loads(self.penta("--json", "stats"))["drives"][0][counter])
