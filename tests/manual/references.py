"""Checks that the links, files, functions() and make targets that the manual names exist."""

import os
import re
import subprocess
import sys
from collections.abc import Iterator

from page import ROOT, Page, line_at, page_names, read_page

SOURCE_DIRECTORIES = ("lfs", "bfs", "fosm", "asm", "dsm", "include", "proto")
DIRECTORIES = "|".join((*SOURCE_DIRECTORIES, "tests", "docs", r"\.ci"))
FUNCTION = r"`(\w+)\(\)`(?=(?:(?:,|\s+and)\s+`\w+\(\)`)*\s+in\s+`(\S+\.[ch])`|)"

Faults = Iterator[tuple[int, str]]


def anchors_of(page: Page) -> set[str]:
    headings = re.findall(r"^#+ (.*)$", page.prose, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page: Page) -> Faults:
    here = ROOT / page.name
    for found in re.finditer(r"\]\((?!\w+://)([^)#\s]*)(?:#([^)\s]*))?\)", page.prose):
        target = (here.parent / found[1]).resolve() if found[1] else here
        if not target.exists():
            yield line_at(page.prose, found.start()), f"a link to {found[1]}, which is not there"
        elif found[2] and found[2] not in anchors_of(read_page(str(target.relative_to(ROOT)))):
            yield line_at(page.prose, found.start()), f"{target.name} has no heading #{found[2]}"


def missing_files(page: Page) -> Faults:
    for found in re.finditer(rf"`((?:{DIRECTORIES})/[\w./*-]*)`", page.prose):
        if not any(ROOT.glob(found[1])):
            yield line_at(page.prose, found.start()), f"there is no {found[1]}"


def missing_functions(page: Page, everywhere: str) -> Faults:
    """Where a page says "`f()` in `FILE`", or "`f()` and `g()` in `FILE`", they must be there."""
    for found in re.finditer(FUNCTION, page.prose):
        name, file = found.groups()
        if file and not (ROOT / file).exists():
            continue
        source = (ROOT / file).read_text(encoding="utf-8") if file else everywhere
        if not re.search(rf"^(\w.*[ *])?{name}\(", source, re.MULTILINE):
            yield line_at(page.prose, found.start()), f"{file or 'the code'} has no {name}()"


def missing_targets(page: Page, targets: set[str]) -> Faults:
    mentions = [
        (line_at(page.prose, found.start()), found[1])
        for found in re.finditer(r"`make\s([^`]*)`", page.prose)
    ]
    for block in page.blocks:
        for number, line in enumerate(block.lines, block.first_line):
            mentions += [(number, rest) for rest in re.findall(r"(?:^|sudo )make ([^#&]*)", line)]
    for number, words in mentions:
        for word in words.split():
            if "=" not in word and word not in targets:
                yield number, f"make has no target {word}"


def make_targets() -> set[str]:
    rules = subprocess.run(["make", "--question", "--print-data-base", "Makefile"], cwd=ROOT,
                           env={"PATH": os.environ["PATH"]}, stdout=subprocess.PIPE, text=True,
                           check=False).stdout
    return set(re.findall(r"^([\w-]+):", rules, re.MULTILINE))


def main() -> int:
    pages = [read_page(name) for name in page_names()]
    targets = make_targets()
    code = "".join(path.read_text(encoding="utf-8") for directory in SOURCE_DIRECTORIES
                   for path in (ROOT / directory).rglob("*.[ch]"))
    faults = [
        f"{page.name}:{number}: {fault}"
        for page in pages
        for number, fault in (*broken_links(page), *missing_files(page),
                              *missing_functions(page, code), *missing_targets(page, targets))
    ]
    faults += [f"README.md: no link to {page.name}" for page in pages[1:]
               if f"]({page.name})" not in pages[0].prose]
    print("\n".join(faults) or f"manual: the references of {len(pages)} pages hold")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
