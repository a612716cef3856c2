"""The pages of the manual, each split into its prose and its fenced blocks."""

import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
FENCED = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Block:
    language: str
    first_line: int
    lines: list[str]


@dataclass(frozen=True)
class Page:
    name: str
    prose: str  # with the blocks blanked, so that lines keep their numbers
    blocks: list[Block]


def line_at(text: str, offset: int) -> int:
    return text.count("\n", 0, offset) + 1


def read_page(name: str) -> Page:
    text = (ROOT / name).read_text(encoding="utf-8")
    blocks = [
        Block(found[1], line_at(text, found.start(2)), found[2].splitlines())
        for found in FENCED.finditer(text)
    ]
    return Page(name, FENCED.sub(lambda found: "\n" * found[0].count("\n"), text), blocks)


def page_names() -> list[str]:
    return ["README.md", *sorted(f"docs/{path.name}" for path in ROOT.glob("docs/*.md"))]
