#!/usr/bin/env python3
"""Holds `heapdom cut` against the collectors of a JVM and of Node. Needs a JDK 17 or later, Guava and Node.

usage: compare.py BINARY [SEEDS]

Each program builds a random structure, dumps its heap, and then clears one reference after another. It prints a line
for the dump and for each step: the reference, a tab, and the numbers of the items that the collector has left.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
GUAVA = os.environ.get("GUAVA_JAR", "/usr/share/java/guava.jar")
COLLECTORS = ["-XX:+UseG1GC", "-XX:+UseSerialGC", "-XX:+UseParallelGC"]


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def ask(*arguments: str | Path) -> Any:
    return json.loads(output_of(sys.argv[1], *arguments, "--json"))


def items_among(types: list[dict[str, Any]]) -> set[int]:
    """An item's mark is `Mark7` in JavaScript, and an array of eight dimensions in Java."""
    names = [row["name"] for row in types]
    return {int(name[4:]) for name in names if re.fullmatch(r"Mark\d+", name)} | {
        name.count("[]") - 1 for name in names if name.startswith("Tangle$Mark[]")
    }


def reference_to(dump: Path, item_type: str, cleared: str) -> str:
    if not cleared.startswith("item"):
        return cleared
    (item,) = ask("find", dump, item_type, "--where", f"name={cleared}")["matches"]
    return f"{item['id']}.link"


def first_difference(dump: Path, item_type: str, printed: str) -> str | None:
    at_first = items_among(ask("analyze", dump)["types"])
    cuts: list[str] = []
    for line in printed.splitlines():
        cleared, numbers = line.split("\t")
        predicted = at_first
        if cleared != "-":
            cuts.append(reference_to(dump, item_type, cleared))
            predicted = at_first - items_among(ask("cut", dump, *cuts)["freed"]["types"])
        live = set(json.loads(numbers))
        if live != predicted:
            return f"after {cuts}, only heapdom keeps {predicted - live} and only the collector {live - predicted}"
    return None if cuts else "nothing was cleared"


def main() -> None:
    seeds, failed = range(int(sys.argv[2]) if len(sys.argv) > 2 else 6), 0
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["HEAPDOM_CACHE_DIR"] = f"{scratch}/cache"
        output_of("javac", "-cp", GUAVA, "-d", scratch, HERE / "Tangle.java")
        for seed in seeds:
            # The compiler's queue holds classes for a while, so only the interpreter runs.
            collector = COLLECTORS[seed % len(COLLECTORS)]
            java = ["java", "-Xint", collector, "-cp", f"{scratch}{os.pathsep}{GUAVA}", "Tangle"]
            node = ["node", "--expose-gc", str(HERE / "tangle.js")]
            for program, extension, item_type in [(java, "hprof", "Tangle$Item"), (node, "heapsnapshot", "Item")]:
                dump = Path(scratch, f"{seed}.{extension}")
                if difference := first_difference(dump, item_type, output_of(*program, str(seed), dump)):
                    failed += 1
                    print(f"FAIL {program[0]}, seed {seed}: {difference}", flush=True)
                dump.unlink()
    print(f"collectors: {2 * len(seeds) - failed} passed, {failed} failed")
    sys.exit(1 if failed else 0)


if __name__ == "__main__":
    sys.exit(__doc__) if len(sys.argv) < 2 else main()
