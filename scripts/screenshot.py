#!/usr/bin/env python3
"""Runs the explorer in tmux, presses some keys, and prints its screen as SVG.

For example: screenshot.py 'heapdom explore DUMP' j j Enter > docs/explore.svg
"""

import argparse
import re
import subprocess
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from html import escape

CELL_WIDTH, CELL_HEIGHT, MARGIN = 8.4, 19, 12
BARS = "▏▎▍▌▋▊▉█"


@dataclass(frozen=True)
class Style:
    """A colour is None where it is the terminal's own."""

    ink: str | None = None
    ground: str | None = None
    bold: bool = False

    def after(self, codes: str) -> "Style":
        style = self
        for code in re.findall(r"[34]8;5;\d+|\d+", codes):
            if code.startswith("38;"):
                style = replace(style, ink=colour(int(code[5:])))
            elif code.startswith("48;"):
                style = replace(style, ground=colour(int(code[5:])))
            else:
                changed = {
                    "0": Style(),
                    "1": replace(style, bold=True),
                    "39": replace(style, ink=None),
                    "49": replace(style, ground=None),
                }
                style = changed.get(code, style)
        return style


def colour(index: int) -> str:
    """From the fixed part of the 256 colours, which starts at 16."""
    steps = [(index - 16) // 36, (index - 16) // 6 % 6, (index - 16) % 6]
    channels = [8 + 10 * (index - 232)] * 3 if index >= 232 else [55 + 40 * step if step else 0 for step in steps]
    return "#" + bytes(channels).hex()


def tmux(*arguments: str) -> str:
    return subprocess.run(["tmux", "-uL", "screenshot", *arguments], check=True, capture_output=True, text=True).stdout


def wait_until_idle() -> None:
    time.sleep(0.5)
    while re.search("cancels|measuring", tmux("capture-pane", "-p")):
        time.sleep(0.5)


def shapes(text: str, style: Style, x: float, y: float) -> Iterator[str]:
    width, fill = len(text) * CELL_WIDTH, f' fill="{style.ink}"' if style.ink else ""
    if style.ground:
        yield f'<rect x="{x:.1f}" y="{y}" width="{width + 0.5:.1f}" height="{CELL_HEIGHT}" fill="{style.ground}"/>'
    if text[0] in BARS:
        for place, part in enumerate(text):
            left, filled = x + place * CELL_WIDTH, (BARS.index(part) + 1) / 8 * CELL_WIDTH + 0.4
            yield f'<rect x="{left:.1f}" y="{y + 3}" width="{filled:.1f}" height="{CELL_HEIGHT - 6}"{fill}/>'
    elif text.strip():
        weight = ' font-weight="bold"' if style.bold else ""
        yield f'<text x="{x:.1f}" y="{y + 14}" textLength="{width:.1f}"{fill}{weight}>{escape(text)}</text>'


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("command")
    parser.add_argument("keys", nargs="*", help="as tmux names them")
    parser.add_argument("--columns", type=int, default=110)
    parser.add_argument("--rows", type=int, default=24)
    parser.add_argument("--light", action="store_true")
    options = parser.parse_args()
    ink, paper = ("#1d2127", "#ffffff") if options.light else ("#d7dae0", "#15181d")

    tmux("new-session", "-d", "-x", str(options.columns), "-y", str(options.rows), options.command)
    for key in options.keys:
        wait_until_idle()
        tmux("send-keys", key)
    wait_until_idle()
    screen, style = tmux("capture-pane", "-peN"), Style()
    tmux("kill-server")

    width, height = options.columns * CELL_WIDTH + 2 * MARGIN, options.rows * CELL_HEIGHT + 2 * MARGIN
    font = 'font-family="DejaVu Sans Mono, Menlo, Consolas, monospace" font-size="14"'
    print(f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height}" {font} fill="{ink}">')
    print(f'<rect width="100%" height="100%" rx="8" fill="{paper}"/>')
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
