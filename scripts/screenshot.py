#!/usr/bin/env python3
"""Runs the explorer in tmux, presses some keys, and prints its screen as SVG.

usage: screenshot.py 'heapdom explore DUMP' KEY... > docs/explore.svg
"""

import re
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from html import escape

COLUMNS, ROWS = 110, 24
CELL_WIDTH, CELL_HEIGHT, MARGIN = 8.4, 19, 12
INK, PAPER = "#d7dae0", "#1d2127"
PALETTE = [PAPER, "#f07178", "#8fd176", "#e5c07b", "#61afef", "#c678dd", "#56c2d0", INK]
BARS = "▏▎▍▌▋▊▉█"


@dataclass(frozen=True)
class Style:
    ink: str = INK
    bold: bool = False
    faint: bool = False
    inverted: bool = False

    def after(self, codes: str) -> "Style":
        if colour := re.fullmatch(r"(?:3|38;5;)([0-7])", codes):
            return replace(self, ink=PALETTE[int(colour[1])])
        style = self
        for code in codes.split(";"):
            changed = {
                "0": Style(),
                "1": replace(style, bold=True),
                "2": replace(style, faint=True),
                "7": replace(style, inverted=True),
                "39": replace(style, ink=INK),
            }
            style = changed.get(code, style)
        return style


def tmux(*arguments: str) -> str:
    return subprocess.run(["tmux", "-uL", "screenshot", *arguments], check=True, capture_output=True, text=True).stdout


def wait_until_idle() -> None:
    time.sleep(0.5)
    while "cancels" in tmux("capture-pane", "-p"):
        time.sleep(0.5)


def shapes(text: str, style: Style, x: float, y: float) -> Iterator[str]:
    width, ink = len(text) * CELL_WIDTH, PAPER if style.inverted else style.ink
    if style.inverted:
        yield f'<rect x="{x:.1f}" y="{y}" width="{width + 0.5:.1f}" height="{CELL_HEIGHT}" fill="{style.ink}"/>'
    if text[0] in BARS:
        filled = sum(BARS.index(part) + 1 for part in text) / 8 * CELL_WIDTH
        yield f'<rect x="{x:.1f}" y="{y + 3}" width="{filled:.1f}" height="{CELL_HEIGHT - 6}" fill="{ink}"/>'
    elif text.strip():
        look = (' font-weight="bold"' if style.bold else "") + (' opacity=".6"' if style.faint else "")
        yield f'<text x="{x:.1f}" y="{y + 14}" textLength="{width:.1f}" fill="{ink}"{look}>{escape(text)}</text>'


def main() -> None:
    tmux("new-session", "-d", "-x", str(COLUMNS), "-y", str(ROWS), sys.argv[1])
    for key in sys.argv[2:]:
        wait_until_idle()
        tmux("send-keys", key)
    wait_until_idle()
    screen, style = tmux("capture-pane", "-peN"), Style()
    tmux("kill-server")

    width, height = COLUMNS * CELL_WIDTH + 2 * MARGIN, ROWS * CELL_HEIGHT + 2 * MARGIN
    font = 'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="14"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height}" {font}>')
    print(f'<rect width="100%" height="100%" rx="8" fill="{PAPER}"/>')
    for row, line in enumerate(screen.splitlines()):
        column = 0
        for codes, text in re.findall(f"\x1b\\[([0-9;]*)m|([{BARS}]+| +|[^\x1b{BARS} ]+)", line):
            if text:
                print("".join(shapes(text, style, MARGIN + column * CELL_WIDTH, MARGIN + row * CELL_HEIGHT)), end="")
                column += len(text)
            else:
                style = style.after(codes or "0")
        print()
    print("</svg>")


if __name__ == "__main__":
    main()
