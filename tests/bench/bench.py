"""Runs the benchmarks, or copies their results into docs/speed.md. bench.mk is the way in.

Every run leaves its tables in BUILD/bench as last-speed.* or last-growth.md. Only a whole run with
three or more repetitions also leaves speed.* or growth.md, and only those are published.
"""

import argparse
import fcntl
import fnmatch
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import textwrap
from collections.abc import Sequence
from pathlib import Path

import chart
import growth
import speed
import tables
from rig import Failure, Rig, expect

DOCS = Path(__file__).resolve().parents[2] / "docs"
RUNS = 3
RUNS_MAX = 99
ROOM_GIB = {"speed": 3, "growth": 16}


def select(names: Sequence[str], patterns: str) -> list[str]:
    chosen: set[str] = set()
    for pattern in patterns.split(","):
        matches = fnmatch.filter(names, pattern.strip())
        expect(bool(matches), f"'{pattern}' matches none of: {' '.join(names)}")
        chosen.update(matches)
    return [name for name in names if name in chosen]


def paragraph(*sentences: str) -> str:
    return textwrap.fill(" ".join(sentences), 100, break_on_hyphens=False) + "\n"


def run_speed(rig: Rig, options: argparse.Namespace) -> dict[str, str]:
    names = select([row.name for row in speed.ROWS], options.rows)
    samples = speed.measure(rig, names, select(speed.SUBJECTS, options.only), options.runs)
    expect(bool(samples), f"'{options.only}' takes no part in '{options.rows}'")
    host = tables.host_type(rig)
    results = [tables.judge(row, samples, host) for row in speed.ROWS if row.name in samples]
    notes = paragraph(tables.hardware(rig), tables.inputs(rig), f"Runs of each: {options.runs}.")
    return {"speed.md": f"{tables.speed_table(results)}\n{notes}", "speed.svg": chart.draw(results)}


def run_growth(rig: Rig, options: argparse.Namespace) -> dict[str, str]:
    names = select([pair.name for pair in growth.PAIRS], options.rows)
    parts = [tables.growth_table(pair, growth.measure(rig, pair, options.runs))
             for pair in growth.PAIRS if pair.name in names]
    return {"growth.md": "\n".join([*parts, paragraph(tables.hardware(rig))])}


def run(options: argparse.Namespace, output: Path) -> None:
    expect(1 <= options.runs <= RUNS_MAX, f"RUNS must be from 1 to {RUNS_MAX}")
    expect(shutil.disk_usage(options.scratch).free >> 30 >= ROOM_GIB[options.what],
           f"{options.scratch}: less than {ROOM_GIB[options.what]} GiB is free; set SCRATCH")
    if options.perf:
        options.perf.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="pentad-bench-", dir=options.scratch) as scratch:
        rig = Rig(options.build.resolve() / "bin", Path(scratch).resolve(), options.perf,
                  options.show)
        expect(tables.host_type(rig) not in ("tmpfs", "ramfs"),
               f"{options.scratch}: it is in memory, where a sync costs nothing; set SCRATCH")
        files = (run_speed if options.what == "speed" else run_growth)(rig, options)
    is_whole = options.rows == options.only == "*" and options.runs >= RUNS and not options.perf
    for name, contents in files.items():
        for prefix in ["last-", ""] if is_whole else ["last-"]:
            (output / f"{prefix}{name}").write_text(contents, encoding="utf-8")
    print(f"\n{files[f'{options.what}.md']}", end="")


def publish(output: Path) -> None:
    path = DOCS / "speed.md"
    page = path.read_text(encoding="utf-8")
    ready = [what for what in ("speed", "growth") if (output / f"{what}.md").exists()]
    expect(bool(ready), f"{output}: no whole run has left results; `make bench` makes one")
    for what in ready:
        figures = (output / f"{what}.md").read_text(encoding="utf-8")
        if what == "speed":
            shutil.copyfile(output / "speed.svg", DOCS / "speed.svg")
            figures = f"![The ratios of the table below](speed.svg)\n\n{figures}"
        place = re.search(f"<!-- {what}:.*?-->\n(.*)<!-- end of {what} -->", page, re.DOTALL)
        if place is None:
            raise Failure(f"{path}: the marks around the {what} figures are missing")
        page = f"{page[:place.start(1)]}\n{figures}\n{page[place.end(1):]}"
    path.write_text(page, encoding="utf-8")
    print(f"{path}: filled in {' and '.join(ready)}")


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=("speed", "growth", "docs"))
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--rows", default="*", help="shell patterns, with commas between")
    parser.add_argument("--only", default="*", help="subjects, likewise")
    parser.add_argument("--runs", type=int, default=RUNS)
    parser.add_argument("--scratch", type=Path, default=Path("/var/tmp"))
    parser.add_argument("--perf", type=Path, help="a directory for profiles of the daemon")
    parser.add_argument("--show", action="store_true", help="print each command")
    return parser.parse_args()


def main() -> None:
    options = parse()
    output = options.build / "bench"
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)
    try:
        output.mkdir(parents=True, exist_ok=True)
        with (output / "lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)  # make would run two benchmarks side by side
            if options.what == "docs":
                publish(output)
            else:
                run(options, output)
    except (Failure, OSError, subprocess.TimeoutExpired) as error:
        sys.exit(f"bench: {error}")
    except KeyboardInterrupt:
        sys.exit("bench: interrupted")


if __name__ == "__main__":
    main()
