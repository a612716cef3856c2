"""Draws the speed table's ratios as one SVG: a bar for each, on a logarithmic axis."""

import math
from html import escape

from tables import Comparison, Result

WIDTH = 900
PEER_X = 360  # where the peers' names end
LEFT, RIGHT = 375, 780  # of the axis
TOP = 92
LINE = 17
GAP = 8  # between workloads
INK, FAINT, RULE = "#1f2328", "#59636e", "#d8dde3"
COLOURS = {"met": "#1f6fb5", "missed": "#d9730d", "": "#b4bcc6"}


def text(x: float, y: float, words: str, anchor: str = "start", colour: str = INK) -> str:
    return (f'<text x="{x:.1f}" y="{y}" text-anchor="{anchor}" fill="{colour}">'
            f"{escape(words)}</text>")


def box(x: float, y: float, width: float, height: float, colour: str) -> str:
    return f'<rect x="{x:.1f}" y="{y}" width="{width:.1f}" height="{height}" fill="{colour}"/>'


def target_mark(x: float, y: float) -> str:
    return f'<path d="M{x:.1f} {y - 6}l4 6l-4 6l-4 -6z" fill="{INK}" stroke="#fff"/>'


class Axis:
    """From one power of two to another, around all the given ratios."""

    def __init__(self, ratios: list[float]) -> None:
        self.least = math.floor(math.log2(min([0.5, *ratios])))
        self.most = math.ceil(math.log2(max([2, *ratios])))

    def x(self, ratio: float) -> float:
        return LEFT + (RIGHT - LEFT) * (math.log2(ratio) - self.least) / (self.most - self.least)

    def grid(self, bottom: int) -> list[str]:
        parts = []
        for power in range(self.least, self.most + 1):
            x, label = self.x(2**power), f"{2**power}×" if power >= 0 else f"1/{2**-power}"
            parts += [box(x - 0.5, TOP - 6, 1, bottom - TOP + 6, RULE if power else FAINT),
                      text(x, TOP - 12, label, "middle", FAINT),
                      text(x, bottom + 15, label, "middle", FAINT)]
        return parts


def legend() -> list[str]:
    parts = [target_mark(22, 48), text(32, 52, "target")]
    for x, verdict in ((90, "met"), (150, "missed"), (230, "")):
        parts += [box(x, 43, 14, 10, COLOURS[verdict]), text(x + 20, 52, verdict or "no target")]
    return parts


def bar(axis: Axis, y: int, comparison: Comparison, ratio: float) -> list[str]:
    start, stop = sorted((axis.x(1), axis.x(ratio)))
    parts = [text(PEER_X, y + 12, comparison.peer, "end", FAINT),
             box(start, y + 3, max(stop - start, 1), 11, COLOURS[comparison.verdict]),
             text(RIGHT + 52, y + 12, comparison.times, "end"),
             text(RIGHT + 58, y + 12, comparison.verdict, colour=COLOURS[comparison.verdict])]
    if comparison.target is not None:
        parts.append(target_mark(axis.x(comparison.target), y + 8.5))
    return parts


def draw(results: list[Result]) -> str:
    axis = Axis([ratio for result in results for each in result.comparisons
                 for ratio in (each.ratio, each.target) if ratio is not None])
    parts: list[str] = []
    y = TOP
    for result in results:
        bars = [(each, each.ratio) for each in result.comparisons if each.ratio is not None]
        if bars:
            parts += [box(16, y - GAP / 2, WIDTH - 32, 0.5, RULE),
                      text(16, y + 12, result.row.title)]
            for index, (comparison, ratio) in enumerate(bars):
                parts += bar(axis, y + index * LINE, comparison, ratio)
            y += len(bars) * LINE + GAP
    title = "How many times as fast Pentad is as each peer"
    height = y + 26
    return "\n".join([
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="12" role="img">',
        f"<title>{title}</title>", box(0, 0, WIDTH, height, "#fff"),
        f'<g font-size="16" font-weight="bold">{text(16, 28, title)}</g>', *legend(),
        text(axis.x(1) - 8, TOP - 30, "← slower", "end", FAINT),
        text(axis.x(1) + 8, TOP - 30, "faster →", "start", FAINT),
        *axis.grid(y), *parts, "</svg>\n"])
