#!/usr/bin/env python3
"""Times whole heapdom processes against their peers in one run, prints Markdown, and fails if a target is missed."""

import argparse
import gzip
import json
import mmap
import os
import pty
import re
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import termios
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
MEMLAB = "require('@memlab/heap-analysis').getFullHeapFromFile(process.argv[1]).then(() => process.exit(0))"
GROUP_SESSIONS = "SELECT field(id, 'cart.size'), count(*) FROM instances('Session') GROUP BY 1"
STATIC_FIELDS = ["CATALOGUE", "SESSIONS", "LISTENERS", "PAGES", "AUDIT"]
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


def run(command: Command, out: Path = Path(os.devnull)) -> Cost:
    with out.open("wb") as file:
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=file, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
    if status != 0:
        sys.exit(f"{' '.join(map(str, command))} failed")
    return Cost(seconds, usage.ru_maxrss * 1024 / 1e6)


def middle(costs: Sequence[Cost]) -> Cost:
    """The median time and the highest peak."""
    times = [cost.seconds for cost in costs]
    return Cost(statistics.median(times), max(cost.peak_mb for cost in costs), min(times), max(times))


def median(runs: int, measure: Callable[[], Cost]) -> Cost:
    return middle([measure() for _ in range(runs)])


@contextmanager
def only_free(gigabytes: int) -> Iterator[None]:
    """Takes all other memory, so that the page cache is limited too. It needs Linux without swap."""
    fields = Path("/proc/meminfo").read_text().split()
    available = 1024 * int(fields[fields.index("MemAvailable:") + 1])
    with mmap.mmap(-1, max(1, available - gigabytes * 10**9), flags=mmap.MAP_PRIVATE) as taken:
        taken.madvise(mmap.MADV_HUGEPAGE)
        # Otherwise a child would count it as its own peak.
        taken.madvise(mmap.MADV_DONTFORK)
        taken[:: mmap.PAGESIZE] = bytes(len(range(0, len(taken), mmap.PAGESIZE)))
        yield


def pack_as_the_jvm_does(dump: Path, packed: Path) -> None:
    with dump.open("rb") as plain, packed.open("wb") as out:
        while block := plain.read(1 << 20):
            out.write(gzip.compress(block, compresslevel=1))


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

    def row(
        self, dump: Path, what: str, cost: Cost | None, target: str = "", result: str = "", met: bool = True
    ) -> None:
        verdict = ("yes" if met else "no") if target else ""
        print(f"| {dump.name} | {what} | {cost or ''} | {target} | {result} | {verdict} |", flush=True)
        self.all_met &= met

    def at_most(self, dump: Path, what: str, cost: Cost, times: float, other: Cost, name: str) -> None:
        ratio = cost.seconds / other.seconds
        self.row(dump, what, cost, f"at most {times:g} x {name}", f"{ratio:.2f}", ratio <= times)

    def afresh(self, *arguments: str | Path) -> Cost:
        shutil.rmtree(self.scratch / "cache", ignore_errors=True)
        return run([self.options.heapdom, *arguments], self.scratch / "out")

    def first(self, *arguments: str | Path) -> Cost:
        """With an empty cache. The dump is in the page cache, after one run that does not count."""
        self.afresh(*arguments)
        return median(self.options.runs, lambda: self.afresh(*arguments))

    def again(self, *arguments: str | Path) -> Cost:
        return median(self.options.runs, lambda: run([self.options.heapdom, *arguments], self.scratch / "out"))

    def against_peer(self, dump: Path, peer: str, command: Command, times: int) -> Cost:
        """The two take turns, since the speed of a virtual machine drifts."""
        our_costs, their_costs = [], []
        for _ in range(self.options.peer_runs):
            their_costs.append(run(command))
            self.afresh("analyze", dump)
            our_costs += [self.afresh("analyze", dump) for _ in range(self.options.runs)]
        ours, theirs = middle(our_costs), middle(their_costs)
        self.row(dump, peer, theirs)
        ratio, is_small = theirs.seconds / ours.seconds, ours.peak_mb <= theirs.peak_mb
        self.row(dump, "first `analyze`", ours, f"{times} x as fast", f"{ratio:.1f}", ratio >= times)
        self.row(dump, "its memory", None, "at most the peer's", f"{ours.peak_mb / theirs.peak_mb:.2f}", is_small)
        self.at_most(dump, "second `analyze`", self.again("analyze", dump), 0.1, ours, "the first")
        screen = median(self.options.runs, lambda: until_first_screen([self.options.heapdom, "explore", dump]))
        self.at_most(dump, "`explore`, first screen", screen, 0.1, ours, "the first")
        return ours

    def beside_analyze(self, dump: Path, what: str, times: float, command: Command) -> None:
        """Two first runs, which take turns too."""
        pairs = [(self.afresh("analyze", dump), self.afresh(*command, dump)) for _ in range(self.options.runs)]
        usual, cost = (middle(costs) for costs in zip(*pairs))
        self.at_most(dump, what, cost, times, usual, "`analyze`")

    def hprof_analyzer(self, dump: Path) -> Command:
        return [self.options.hprof_analyzer, dump, self.scratch / "peer.json"]

    def from_the_index(self, dump: Path, first: Cost) -> None:
        """The dump is a ServerHeap, and has its index."""
        self.again("analyze", dump, "--json")
        summary = json.loads((self.scratch / "out").read_text())
        cuts = [self.again("cut", dump, f"ServerHeap.{field}") for field in STATIC_FIELDS]
        whys = [self.again("why", dump, suspect["object"]["id"]) for suspect in summary["suspects"]]
        for what, costs in [("slowest `cut` of a static field", cuts), ("slowest `why` of a suspect", whys)]:
            self.at_most(dump, what, max(costs, key=lambda cost: cost.seconds), 0.2, first, "the first")
        each = sum(file.stat().st_size for file in (self.scratch / "cache").iterdir()) / summary["totals"]["objects"]
        self.row(dump, "the index", None, "at most 40 bytes an object", f"{each:.1f}", each <= 40)

    def packed(self, dump: Path) -> None:
        packed = self.scratch / f"{dump.name}.gz"
        pack_as_the_jvm_does(dump, packed)
        pairs = [(self.afresh("analyze", dump), self.afresh("analyze", packed)) for _ in range(self.options.runs)]
        plain, first = (middle(costs) for costs in zip(*pairs))
        self.at_most(packed, "first `analyze`", first, 1.4, plain, "the plain dump")
        self.at_most(packed, "second `analyze`", self.again("analyze", packed), 0.1, first, "the first")

    def series(self, dumps: Sequence[Path]) -> None:
        firsts = [self.first("analyze", dump) for dump in dumps]
        all_firsts = Cost(sum(cost.seconds for cost in firsts))
        diff = self.first("diff", *dumps)
        self.at_most(dumps[-1], "first `diff` of five", diff, 1.3, all_firsts, "five `analyze`s")
        # A tenth is noise.
        memory = diff.peak_mb / max(cost.peak_mb for cost in firsts)
        self.row(dumps[-1], "its memory", None, "that of one `analyze`", f"{memory:.2f}", memory <= 1.1)
        self.at_most(dumps[-1], "second `diff`", self.again("diff", *dumps), 0.5, firsts[-1], "one first `analyze`")

    def server(self, dump: Path) -> Cost:
        usual = self.against_peer(dump, "hprof-analyzer", self.hprof_analyzer(dump), 14)
        self.from_the_index(dump, usual)
        self.beside_analyze(dump, "`check`, twenty limits", 1.5, ["check", "--budget", HERE / "twenty-limits.toml"])
        self.beside_analyze(dump, "`analyze --all`", 2.5, ["analyze", "--all"])
        export: Command = ["export", "--format", "parquet", "-o", self.scratch / "parquet"]
        self.beside_analyze(dump, "first `export` to Parquet", 3, export)
        query = self.again("query", dump, GROUP_SESSIONS)
        ratio, target = query.seconds / usual.seconds, "under 0.5 x `analyze`, under 500 MB"
        self.row(
            dump, "`query`, sessions by a field", query, target, f"{ratio:.2f}", ratio < 0.5 and query.peak_mb < 500
        )
        self.packed(dump)
        return usual

    def applications(self, folder: Path) -> None:
        """Dumps of real programs are small, and have many classes. The later dumps of a series are left out."""
        ratios = []
        for dump in sorted(folder.glob("*.hprof")):
            if re.search(r"-\d+$", dump.stem):
                continue
            theirs = median(self.options.peer_runs, partial(run, self.hprof_analyzer(dump)))
            ours = self.first("analyze", dump)
            ratios.append(theirs.seconds / ours.seconds)
            self.row(dump, f"first `analyze`; the peer takes {theirs}", ours, result=f"{ratios[-1]:.1f}")
        ratio = statistics.median(ratios)
        self.row(folder, f"the median of {len(ratios)} dumps", None, "8 x as fast", f"{ratio:.1f}", ratio >= 8)

    def large(self, dump: Path, server: Cost) -> None:
        ours = median(self.options.peer_runs, lambda: self.afresh("analyze", dump, "--json"))
        answer = (self.scratch / "out").read_bytes()
        self.at_most(dump, "first `analyze`", ours, 11, server, "server.hprof")
        self.from_the_index(dump, ours)
        for gigabytes, times in [(8, 1.5), (4, 2)]:
            with only_free(gigabytes):
                seconds = self.afresh("analyze", dump, "--json").seconds
            if (self.scratch / "out").read_bytes() != answer:
                sys.exit(f"the answer with {gigabytes} GB differs")
            self.at_most(dump, f"with {gigabytes} GB", Cost(seconds), times, ours, "with all")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dumps", type=Path, help="the folder that workloads/make-dumps filled")
    parser.add_argument("--heapdom", type=Path, default=HERE.parent / "target/release/heapdom")
    parser.add_argument("--hprof-analyzer", default="hprof-analyzer")
    parser.add_argument("--memlab", type=Path, required=True, help="the node_modules folder that has memlab")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--peer-runs", type=int, default=3)
    parser.add_argument("--applications", type=Path, help="also the JVM dumps in this folder")
    parser.add_argument("--large", action="store_true", help="also server-large.hprof")
    options = parser.parse_args()
    os.environ["NODE_PATH"] = str(options.memlab.resolve())

    with tempfile.TemporaryDirectory(dir=options.dumps) as scratch:
        bench = Bench(options, Path(scratch))
        compiler = options.dumps / "compiler.hprof"
        bench.against_peer(compiler, "hprof-analyzer", bench.hprof_analyzer(compiler), 14)
        server = bench.server(options.dumps / "server.hprof")
        snapshot = options.dumps / "typescript.heapsnapshot"
        bench.against_peer(snapshot, "memlab", ["node", "--max-old-space-size=8000", "-e", MEMLAB, snapshot], 18)
        bench.series([options.dumps / f"server-{number}.hprof" for number in range(1, 6)])
        if options.applications:
            bench.applications(options.applications)
        if options.large:
            bench.large(options.dumps / "server-large.hprof", server)
    return 0 if bench.all_met else 1


if __name__ == "__main__":
    sys.exit(main())
