#!/usr/bin/env python3
"""Redacts each dump of a suite of leaks, and compares the report of the copy with that of the dump.

usage: same_suspects.py HEAPDOM SUITE DUMPS
"""

import json
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from typing import Any


def diagnosis(report: dict[str, Any]) -> dict[str, object]:
    """A copy has other folders in its paths, and shared characters and boxes have other holders there.

    Its paths lead to no script either, so it may lack the name of a property in a shape.
    """
    named = [row for row in report["types"] if "/" not in row["name"] and not row["name"].startswith(("{", "Object"))]
    suspects = report["suspects"]
    return {
        "suspects": [(suspect["verdict"], suspect["type"], suspect["signature"]) for suspect in suspects],
        "totals": report["totals"],
        "types": sorted((row["name"], row["objects"], row["bytes"]) for row in named),
    }


def differences(heapdom: Path, dump: Path, flags: list[str]) -> list[str]:
    def run(*words: str | Path) -> bytes:
        return subprocess.check_output([heapdom, *words, *flags, "--no-cache"], cwd=dump.parent)

    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, dump.name)
        run("redact", dump, "-o", copy)
        before, after = (diagnosis(json.loads(run("analyze", file, "--json"))) for file in [dump, copy])
    return [key for key in before if before[key] != after[key]]


def main(heapdom: Path, suite: Path, dumps: Path) -> None:
    passed = failed = 0
    for table in sorted(suite.glob("*/cases.toml")):
        for name, case in tomllib.loads(table.read_text()).items():
            [dump] = (dumps / table.parent.name).glob(f"{name}.h*")
            if keys := differences(heapdom, dump, case.get("flags", [])):
                print(f"FAIL {name}: the copy has other {', '.join(keys)}", flush=True)
            passed, failed = passed + (not keys), failed + bool(keys)
    print(f"redacted leaks: {passed} passed, {failed} failed")
    sys.exit(1 if failed or not passed else 0)


if __name__ == "__main__":
    main(*(Path(word).resolve() for word in sys.argv[1:]))
