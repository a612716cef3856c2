"""The file systems that the mount rows compare, each behind the same few methods."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path

from rig import PATIENCE, Daemon, Trial, evict


class Host:
    """A directory of the kernel's own file system."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self.top = trial.directory / "top"
        self.top.mkdir()

    def sync(self) -> None:
        """Makes all that was written durable."""
        self.trial.rig.settle()

    def chill(self) -> None:
        """Empties every cache that can be emptied without root."""
        self.trial.rig.settle()
        evict(self.top)


class Fuse(Host):
    """A FUSE file system that keeps its data in `backing`."""

    def __init__(self, trial: Trial, backing: Path) -> None:
        super().__init__(trial)
        self.backing = backing
        trial.stack.callback(self.abandon)
        self.mount()

    def mount(self) -> None:
        raise NotImplementedError

    def serve(self, *command: str | Path) -> None:
        self.server = self.trial.start(*command, is_ready=self.top.is_mount)

    def unmount(self) -> None:
        self.trial.rig.run("fusermount3", "-u", self.top)
        self.server.wait(PATIENCE)

    def abandon(self) -> None:
        subprocess.run(["fusermount3", "-uzq", self.top], check=False)

    def sync(self) -> None:
        # The kernel does not pass syncfs on to FUSE. Pentad and fuse2fs flush everything at an
        # fsync; fuse2fs only if the file is open for writing.
        with (self.top / "synced").open("wb") as file:
            os.fsync(file.fileno())

    def chill(self) -> None:
        self.unmount()
        self.trial.rig.settle()
        evict(self.backing)
        self.mount()


class Bindfs(Fuse):
    def __init__(self, trial: Trial) -> None:
        backing = trial.directory / "backing"
        backing.mkdir()
        super().__init__(trial, backing)

    def mount(self) -> None:
        self.serve("bindfs", "-f", "--no-allow-other", self.backing, self.top)

    def sync(self) -> None:
        self.trial.rig.settle()


class Fuse2fs(Fuse):
    def __init__(self, trial: Trial) -> None:
        image = trial.directory / "ext4.img"
        # It never writes a journal, and warns if there is one.
        trial.rig.run("/sbin/mkfs.ext4", "-q", "-O", "^has_journal", "-E",
                      f"root_owner={os.getuid()}:{os.getgid()}", image, "4G")
        super().__init__(trial, image)

    def mount(self) -> None:
        self.serve("fuse2fs", self.backing, self.top, "-f", "-o", "fakeroot")


class Pentad(Fuse):
    def __init__(self, trial: Trial) -> None:
        self.daemon = Daemon(trial)
        super().__init__(trial, self.daemon.image)

    def mount(self) -> None:
        self.daemon.penta("mount", self.top)

    def unmount(self) -> None:
        self.trial.rig.run("fusermount3", "-u", self.top)

    def chill(self) -> None:
        self.unmount()
        self.daemon.restart_cold()
        self.mount()


KINDS: dict[str, Callable[[Trial], Host]] = {
    "pentad": Pentad, "fuse2fs": Fuse2fs, "bindfs": Bindfs, "host": Host,
}


def mount(trial: Trial) -> Host:
    return KINDS[trial.subject](trial)
