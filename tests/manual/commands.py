"""Runs the commands that the manual shows. Usage: commands.py BUILD [PAGE...]

Each page's blocks run in order, in one shell and a scratch directory of their own.

- Every line of a `sh` block must succeed.
- In a `console` block a command follows `$ `, or `USER$ ` if that user types it, or `USER:/> `
  within `penta shell`. It must print the lines beneath it, where `...` stands for any lines, and
  must fail exactly if one of them is a message of penta's.
"""

import os
import re
import shlex
import signal
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from page import ROOT, Block, Page, page_names, read_page

PATIENCE_S = 300  # for a page; only a hang comes near it

# What a page takes for granted.
STORE = "pentad format given.img --size 1G; serve given.img"
GIVEN = {
    "docs/commands.md": f"{STORE}; penta mkdir /notes",
    "docs/devices.md": "cp -r docs photos",
    "docs/install.md": "cp -r docs notes; serve",
    "docs/mount.md": """unset PENTA_SOCKET; XDG_RUNTIME_DIR=$PWD; export XDG_RUNTIME_DIR
        git init -q origin; cp README.md origin; git -C origin add .
        git -C origin -c user.name=test -c user.email=test@localhost commit -qm first""",
    "docs/protocol.md": STORE,
    "docs/records.md": f"""{STORE}; penta records create /stock --key part
        penta records insert /stock '{{"part":"bolt","count":42}}'""",
    "docs/sharing.md": "pentad format store.img --size 1G",
}

# Lines for the machine as a whole, or for the checkout. tests/dist/ runs those that install.
NOT_RUN = re.compile(r"(make|perf|systemctl|sudo (?!penta ))\b")
# So is a block that needs a Ceph cluster, which tests/ceph.sh has.
BLOCK_NOT_RUN = re.compile(r"rbd ")

# Each pattern in a line is replaced, in this order.
ADAPTATIONS = [
    (r"^sudo ", ""),
    (r"/srv/pentad/", "$PWD/srv/"),
    (r"'(nbd\+unix:[^']*=)/run/", r"'\1'$PWD'/run/"),
    (r" /run/", " $PWD/run/"),
    (r"\bURL\b", "origin"),
    (r"(--[ug]id \d+)", r"\g<1>0000"),  # not those of whoever runs the test
    (r"^pentad serve (.*?) &( sleep 1)?( +#.*)?$", r"serve \1"),
    (r"^(nbdkit .*--unix (\S+).*&)( sleep 1)?$", r"\1 await $! test -S \2"),
]

PROMPT = re.compile(r"(\w*)(\$|:/>) (.*)")
TRACE_TIME = re.compile(r"^ *\d+\.\d{3}(?=  )", re.MULTILINE)


@dataclass
class Exchange:
    """A command of a console block, and what it is said to print."""

    number: int
    user: str
    is_in_shell: bool
    command: str
    output: list[str] = field(default_factory=list)


def adapt(line: str) -> str:
    for pattern, replacement in ADAPTATIONS:
        line = re.sub(pattern, replacement, line)
    return line


def exchanges_of(block: Block) -> list[Exchange]:
    exchanges: list[Exchange] = []
    for number, line in enumerate(block.lines, block.first_line):
        if found := PROMPT.fullmatch(line):
            user = "" if found[1] == "operator" else found[1]
            exchanges.append(Exchange(number, user, found[2] != "$", adapt(found[3])))
        else:
            exchanges[-1].output.append(line)
    return [exchange for exchange in exchanges if exchange.command != "penta shell"]


def script_of(page: Page) -> dict[int, str]:
    """What is run for each line of the page."""
    script: dict[int, str] = {}
    for block in page.blocks:
        if block.language == "console":
            for each in exchanges_of(block):
                helper = "transcribe_shell" if each.is_in_shell else "transcribe"
                script[each.number] = shlex.join([helper, str(each.number), each.user, each.command])
        elif block.language == "sh" and not any(map(BLOCK_NOT_RUN.match, block.lines)):
            for number, line in enumerate(block.lines, block.first_line):
                if not NOT_RUN.match(line):
                    script[number] = adapt(line)
    return script


def judge(exchange: Exchange, results: Path) -> str | None:
    printed = (results / str(exchange.number)).read_text(encoding="utf-8", errors="replace")
    has_failed = (results / f"{exchange.number}.code").read_text() != "0\n"
    pattern = "".join(
        r"(.*\n)*" if line.strip() == "..." else re.escape(TRACE_TIME.sub("", line)) + r"\n"
        for line in exchange.output
    )
    if not re.fullmatch(pattern, TRACE_TIME.sub("", printed)):
        return f"`{exchange.command}` printed instead:\n{printed}"
    if has_failed != any(line.startswith("penta: ") for line in exchange.output):
        return f"`{exchange.command}` {'failed' if has_failed else 'did not fail'}"
    return None


def run_script(text: str, results: Path) -> bool:
    (results / "script").write_text(text, encoding="utf-8")
    with (results / "log").open("w") as log:
        shell = subprocess.Popen(["bash", results / "script"], stdin=subprocess.DEVNULL, stdout=log,
                                 stderr=log, start_new_session=True)
    try:
        return shell.wait(PATIENCE_S) == 0
    finally:
        if shell.poll() is None:
            os.killpg(shell.pid, signal.SIGTERM)


def run_page(page: Page, script: dict[int, str], build: Path) -> list[str]:
    with tempfile.TemporaryDirectory(prefix="pentad-") as directory:
        results = Path(directory)
        reader = ["source", ROOT / "tests/manual/reader.sh", ROOT, build, results]
        # The page's lines keep their numbers, so bash can tell which of them failed.
        opening = [shlex.join(map(str, reader)), *GIVEN.get(page.name, "").splitlines(),
                   "trap 'echo \"line $LINENO failed: $BASH_COMMAND\"' ERR"]
        lines = ["; ".join(opening), *(script.get(n, "") for n in range(2, max(script) + 1))]
        if not run_script("\n".join(lines) + "\n", results):
            log = (results / "log").read_text(encoding="utf-8", errors="replace")
            return [f"{page.name}: its commands ended thus:\n{log[-2000:]}"]
        return [
            f"{page.name}:{exchange.number}: {fault}"
            for block in page.blocks
            if block.language == "console"
            for exchange in exchanges_of(block)
            if (fault := judge(exchange, results))
        ]


def without_mounts(script: dict[int, str]) -> dict[int, str]:
    """The lines before the first that mounts, if there is no FUSE here."""
    mounts = [number for number, line in script.items() if "penta mount" in line]
    if not mounts or os.access("/dev/fuse", os.R_OK | os.W_OK):
        return script
    if os.environ.get("CI") == "true":
        sys.exit("manual: there is no FUSE here, and with CI=true no test is skipped")
    print(f"manual: there is no FUSE here, so a page is left at its line {mounts[0]}")
    return {number: line for number, line in script.items() if number < mounts[0]}


def main(build: str, *names: str) -> int:
    faults: list[str] = []
    for page in map(read_page, names or page_names()):
        if script := without_mounts(script_of(page)):
            faults += run_page(page, script, Path(build).resolve())
            print(f"manual: ran {len(script)} lines of {page.name}")
        elif page.name in GIVEN:
            faults.append(f"{page.name}: it has no commands to run")
    sys.stderr.writelines(f"{fault}\n" for fault in faults)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
