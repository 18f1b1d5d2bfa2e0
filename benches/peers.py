#!/usr/bin/env python3
"""Times whole heapdom processes against their peers in one run, prints Markdown, and fails if a target is missed."""

import argparse
import os
import pty
import resource
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
MEMLAB = "require('@memlab/heap-analysis').getFullHeapFromFile(process.argv[1]).then(() => process.exit(0))"
GROUP_SESSIONS = "SELECT field(id, 'cart.size'), count(*) FROM instances('Session') GROUP BY 1"
Command = Sequence[str | Path]


@dataclass
class Cost:
    seconds: float
    peak_mb: float = 0
    fastest: float = 0
    slowest: float = 0

    def __str__(self) -> str:
        spread = f" ({self.fastest:.2f} to {self.slowest:.2f})" if self.slowest > self.fastest else ""
        return f"{self.seconds:.2f} s{spread}" + (f", {self.peak_mb:.0f} MB" if self.peak_mb else "")


def run(command: Command, out: Path = Path(os.devnull), data_limit: int | None = None) -> Cost:
    def limit() -> None:
        if data_limit:
            resource.setrlimit(resource.RLIMIT_DATA, (data_limit, data_limit))

    with out.open("wb") as file:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=file, stderr=subprocess.DEVNULL, preexec_fn=limit)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
    if status != 0:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return Cost(seconds, usage.ru_maxrss * 1024 / 1e6)


def median(runs: int, measure: Callable[[], Cost]) -> Cost:
    """The median time and the highest peak."""
    costs = [measure() for _ in range(runs)]
    times = [cost.seconds for cost in costs]
    return Cost(statistics.median(times), max(cost.peak_mb for cost in costs), min(times), max(times))


def until_first_screen(command: Command) -> Cost:
    start = time.perf_counter()
    child, terminal = pty.fork()
    if child == 0:
        termios.tcsetwinsize(0, (24, 80))
        os.execv(command[0], tuple(command))
    seen = b""
    while b"Suspects" not in seen:
        seen += os.read(terminal, 1 << 16)
    seconds = time.perf_counter() - start
    os.kill(child, signal.SIGKILL)
    os.waitpid(child, 0)
    os.close(terminal)
    return Cost(seconds)


class Bench:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.scratch, self.all_met = options, scratch, True
        os.environ["HEAPDOM_CACHE_DIR"] = str(scratch / "cache")
        print("| dump | what | time, peak memory | target | result | met |\n|---|---|---|---|---|---|")

    def row(self, dump: Path, what: str, cost: Cost, target: str = "", result: str = "", met: bool = True) -> None:
        verdict = ("yes" if met else "no") if target else ""
        print(f"| {dump.name} | {what} | {cost} | {target} | {result} | {verdict} |", flush=True)
        self.all_met &= met

    def at_most(self, dump: Path, what: str, cost: Cost, times: float, other: Cost, name: str) -> None:
        ratio = cost.seconds / other.seconds
        self.row(dump, what, cost, f"at most {times:g} x {name}", f"{ratio:.2f}", ratio <= times)

    def first(self, *arguments: str | Path, runs: int = 0, data_limit: int | None = None) -> Cost:
        """Runs heapdom with an empty cache. The dump is in the page cache, after one run that does not count."""

        def once() -> Cost:
            shutil.rmtree(self.scratch / "cache", ignore_errors=True)
            return run([self.options.heapdom, *arguments], self.scratch / "out", data_limit)

        if not data_limit:
            once()
        return median(runs or self.options.runs, once)

    def against_peer(self, dump: Path, peer: str, command: Command, most_mb: float) -> Cost:
        ours = self.first("analyze", dump)
        second = median(self.options.runs, lambda: run([self.options.heapdom, "analyze", dump]))
        screen = median(self.options.runs, lambda: until_first_screen([self.options.heapdom, "explore", dump]))
        theirs = median(self.options.peer_runs, lambda: run(command))
        self.row(dump, peer, theirs)
        ratio, target = theirs.seconds / ours.seconds, f"10 x as fast, under {most_mb:.0f} MB"
        self.row(dump, "first `analyze`", ours, target, f"{ratio:.1f}", ratio >= 10 and ours.peak_mb < most_mb)
        self.at_most(dump, "second `analyze`", second, 0.1, ours, "the first")
        self.at_most(dump, "`explore`, first screen", screen, 0.1, ours, "the first")
        return ours

    def against_hprof_analyzer(self, dump: Path) -> Cost:
        command = [self.options.hprof_analyzer, dump, self.scratch / "peer.json"]
        return self.against_peer(dump, "hprof-analyzer", command, dump.stat().st_size / 1e6)

    def server(self, dump: Path) -> Cost:
        usual = self.against_hprof_analyzer(dump)
        check = self.first("check", dump, "--budget", HERE / "twenty-limits.toml")
        self.at_most(dump, "`check`, twenty limits", check, 1.5, usual, "`analyze`")
        self.at_most(dump, "`analyze --all`", self.first("analyze", dump, "--all"), 2.5, usual, "`analyze`")
        folder = self.scratch / "parquet"
        export = self.first("export", dump, "--format", "parquet", "-o", folder)
        self.at_most(dump, "first `export` to Parquet", export, 3, usual, "`analyze`")
        query = median(self.options.runs, lambda: run([self.options.heapdom, "query", dump, GROUP_SESSIONS]))
        ratio, target = query.seconds / usual.seconds, "under 0.5 x `analyze`, under 500 MB"
        self.row(
            dump, "`query`, sessions by a field", query, target, f"{ratio:.2f}", ratio < 0.5 and query.peak_mb < 500
        )
        return usual

    def large(self, dump: Path, server: Cost) -> None:
        self.at_most(dump, "first `analyze`", self.first("analyze", dump, "--json", runs=1), 13, server, "server.hprof")
        answer = (self.scratch / "out").read_bytes()
        limited = self.first("analyze", dump, "--json", runs=1, data_limit=1 << 30)
        same = (self.scratch / "out").read_bytes() == answer
        self.row(dump, "under `ulimit -d 1048576`", limited, "the same answer", "same" if same else "differs", same)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dumps", type=Path, help="the folder that workloads/make-dumps filled")
    parser.add_argument("--heapdom", type=Path, default=HERE.parent / "target/release/heapdom")
    parser.add_argument("--hprof-analyzer", default="hprof-analyzer")
    parser.add_argument("--memlab", type=Path, required=True, help="the node_modules folder that has memlab")
    parser.add_argument("--runs", type=int, default=7)
    parser.add_argument("--peer-runs", type=int, default=3)
    parser.add_argument("--large", action="store_true", help="also server-large.hprof")
    options = parser.parse_args()
    os.environ["NODE_PATH"] = str(options.memlab.resolve())

    with tempfile.TemporaryDirectory(dir=options.dumps) as scratch:
        bench = Bench(options, Path(scratch))
        bench.against_hprof_analyzer(options.dumps / "compiler.hprof")
        server = bench.server(options.dumps / "server.hprof")
        snapshot = options.dumps / "typescript.heapsnapshot"
        bench.against_peer(snapshot, "memlab", ["node", "--max-old-space-size=8000", "-e", MEMLAB, snapshot], 600)
        if options.large:
            bench.large(options.dumps / "server-large.hprof", server)
    return 0 if bench.all_met else 1


if __name__ == "__main__":
    sys.exit(main())
