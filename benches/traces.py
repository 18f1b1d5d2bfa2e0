#!/usr/bin/env python3
"""Runs leaking programs under `watch --trace`, and counts those whose true line is in the first stack.

usage: traces.py HEAPDOM SUITE BUILT [NAME...]

SUITE has a cases.toml for each runtime, and BUILT the programs as the suite has built them. JAVA_17_HOME and
JAVA_25_HOME name the JDKs.
"""

import json
import os
import subprocess
import sys
import tempfile
import tomllib
import zipfile
from pathlib import Path

WORKLOADS = Path(__file__).resolve().parent / "workloads"
# Of the cases with a line, the first five of each runtime that need no browser, no build and no JDK before 17.
PROGRAMS = {
    "jvm": ["class-lock-map", "object-stream", "weak-map-values", "mbean-per-connection", "deflater-native"],
    "js": ["node-timer-id", "undici-origins", "otel-two-readers", "vue-ssr-error", "next-i18next-clones"],
}
LEAST_FOUND = 8


def java_command(folder: Path, source_file: str) -> list[str | Path]:
    with zipfile.ZipFile(folder / "app.jar") as jar:
        [feature] = [name for name in jar.namelist() if name.endswith(source_file.replace(".java", ".class"))]
        release = jar.read(feature)[7] - 44
    java = [f"{os.environ[f'JAVA_{release}_HOME']}/bin/java", "-Xmx1g", "-cp", f"{folder}/app.jar:{folder}/lib/*"]
    return [*java, WORKLOADS / "Endless.java", feature.removesuffix(".class").replace("/", ".")]


def node_command(package: Path, folder: Path, runtimes: Path) -> list[str | Path]:
    version = json.loads(package.read_text())["case"].get("node")
    node = runtimes / version / "node_modules/runtime/bin/node" if version else "node"
    return [node, "--expose-gc", "--inspect-port=0", "--require", WORKLOADS / "endless.js", folder / "main.js"]


def first_stack(heapdom: Path, command: list[str | Path], flags: list[str]) -> list[str]:
    environment = {**os.environ, "NODE_ENV": "production"}
    with (
        tempfile.TemporaryDirectory() as folder,
        subprocess.Popen(
            command, cwd=folder, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
        ) as program,
    ):
        assert program.stdout
        try:
            next(line for line in program.stdout if line.startswith(b"round 2"))
            watch: list[str | Path] = [heapdom, "watch", str(program.pid), "--trace", "--every=8s", "--json"]
            report = subprocess.run([*watch, *flags], cwd=folder, capture_output=True, text=True, check=False)
        finally:
            program.kill()
    if report.returncode != 1:
        return [report.stderr.strip()]
    stacks = json.loads(report.stdout)["suspects"][0]["stacks"]
    return [f"{Path(frame['file']).name}:{frame['line']}" for stack in stacks[:1] for frame in stack["frames"]]


def main(heapdom: Path, suite: Path, built: Path, names: list[str]) -> None:
    found = tried = 0
    for runtime, usual in PROGRAMS.items():
        cases = tomllib.loads((suite / runtime / "cases.toml").read_text())
        for name in [name for name in names or usual if name in cases]:
            line = cases[name]["line"]
            if runtime == "jvm":
                command = java_command(built / "jvm/app" / name, line.split(":")[0])
            else:
                package = suite / "js/programs" / name / "package.json"
                command = node_command(package, built / "js/apps" / name / "app", built / "js/runtimes")
            stack = first_stack(heapdom, command, ["--own=app.jar"] if runtime == "jvm" else [])
            print(f"{'found' if line in stack else 'MISSED'} {name} {line}: {' <- '.join(stack[:6])}", flush=True)
            found, tried = found + (line in stack), tried + 1
    print(f"traces: {found} of {tried}")
    sys.exit(0 if 10 * found >= LEAST_FOUND * tried > 0 else 1)


if __name__ == "__main__":
    heapdom, suite, built = (Path(word).resolve() for word in sys.argv[1:4])
    main(heapdom, suite, built, sys.argv[4:])
