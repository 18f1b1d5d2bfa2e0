#!/usr/bin/env python3
"""Memory outside the heap, and the heaps of workers, in real processes. `support.py` says what the tests need."""

import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

from support import HERE, SIGNAL_FLAG, Case, Running, free_port, needs_root, with_memory_left

STEP_BYTES = 20_000_000


def gain(figures):
    return figures[-1] - figures[0]


class Outside(Case):
    def check_finding(self, diff, part, taken):
        """Returns the first finding, which must name the part, and be within a fifth of what the program took."""
        process = diff["process"]
        for number, resident in enumerate(process["resident_bytes"]):
            self.assertEqual(sum(row["bytes"][number] for row in process["parts"]), resident)
        finding = process["findings"][0]
        self.assertEqual(finding["part"], part)
        self.assertAlmostEqual(gain(finding["bytes"]), taken, delta=taken / 5)
        return finding


class Jvm(Outside):
    @classmethod
    def setUpClass(cls):
        cls.built = Path(cls.enterClassContext(tempfile.TemporaryDirectory()))
        jdk = os.environ["JAVA_17_HOME"]
        methods = "".join(f"int m{number}() {{ return {number}; }}" for number in range(1000))
        (cls.built / "Plugin.java").write_text(f"class Plugin {{ {methods} }}")
        sources = [HERE / "Outside.java", cls.built / "Plugin.java"]
        subprocess.run([f"{jdk}/bin/javac", "-d", cls.built, *sources], check=True)
        headers = [f"-I{jdk}/include", f"-I{jdk}/include/linux"]
        subprocess.run(["cc", "-shared", *headers, "-o", cls.built / "libimages.so", HERE / "outside.c"], check=True)

    def start(self, version, way, *flags):
        """Its heap is resident from the start, so that all it gains is outside that."""
        heap = ["-Xms200m", "-Xmx200m", "-XX:+AlwaysPreTouch"]
        program = [f"-Dlibrary={self.built}/libimages.so", "-cp", self.built, "Outside", way]
        return Running(self, [f"{os.environ[f'JAVA_{version}_HOME']}/bin/java", *heap, *flags, *program])

    def series(self, version, way, *flags):
        """Returns the diff of five dumps, and the resident bytes that the four steps between them added."""
        jvm, taken = self.start(version, way, *flags), []
        self.dumps = [f"{way}-{version}-{number}.hprof" for number in range(5)]
        for dump in self.dumps:
            before = jvm.memory("VmRSS")
            jvm.check_unharmed()
            taken.append(jvm.memory("VmRSS") - before)
            self.heapdom("capture", jvm.pid, "-o", dump)
        return json.loads(self.heapdom("diff", *self.dumps, "--json").stdout), sum(taken[1:])

    def check_owner(self, diff, finding, holder):
        self.assertIsNone(finding["verdict"])
        self.assertEqual(finding["owner"], diff["suspects"][0]["signature"])
        self.assertIn(holder, finding["advice"])

    def test_deflaters_are_traced_to_their_field(self):
        for version in [17, 25]:
            diff, taken = self.series(version, "deflaters")
            self.check_owner(diff, self.check_finding(diff, "malloc_used", taken), "Outside.kept")
        report = json.loads(self.heapdom("analyze", self.dumps[-1], "--json").stdout)
        [deflaters] = [row for row in report["handles"] if row["name"] == "Deflaters"]
        self.assertEqual((deflaters["count"], deflaters["holder"]), (500, "Outside.kept"))
        self.assertIn("an estimated 135 MB outside the heap", self.heapdom("analyze", self.dumps[-1]).stdout)

    def test_direct_buffers(self):
        for version, collector in [(17, "Parallel"), (25, "Z")]:
            diff, _ = self.series(version, "buffers", f"-XX:+Use{collector}GC")
            self.check_owner(diff, self.check_finding(diff, "buffers", 4 * STEP_BYTES), "Outside.kept")

    def test_threads(self):
        diff, taken = self.series(17, "threads", "-Xint")
        self.check_owner(diff, self.check_finding(diff, "stacks", taken), "threads")
        self.assertIn("the process's stacks gained", diff["suspects"][0]["evidence"][-1])

    def test_class_loaders(self):
        for version in [17, 25]:
            diff, taken = self.series(version, "loaders")
            self.check_owner(diff, self.check_finding(diff, "class_data", taken), "Outside.kept")

    def test_files_are_a_leak_however_little_of_the_heap_they_take(self):
        diff, _ = self.series(17, "files")
        self.assertIn("That keeps 500 files open.", diff["suspects"][0]["evidence"])

    def test_only_open_handles_are_counted(self):
        for version in [17, 25]:
            jvm = self.start(version, "handles")
            jvm.check_unharmed()
            self.heapdom("capture", jvm.pid, "-o", f"{version}.hprof")
            handles = json.loads(self.heapdom("analyze", f"{version}.hprof", "--json").stdout)["handles"]
            counts = {row["name"]: row["count"] for row in handles}
            self.assertEqual([counts["files"], counts["sockets"], counts["Deflaters"]], [40, 60, 20])

    def test_malloc_in_a_native_library_fails_a_check_unless_it_is_accepted(self):
        diff, _ = self.series(17, "malloc")
        finding = self.check_finding(diff, "malloc_used", 4 * STEP_BYTES)
        self.assertEqual(finding["verdict"], "leak")
        self.assertIn("libimages.so", finding["advice"])
        self.assertIn("400 Outside$Image", finding["evidence"][0])
        for output_format in ["text", "junit", "github", "html"]:
            done = self.heapdom("check", *self.dumps, "--format", output_format, status=1)
            self.assertIn("malloc in use", done.stdout)
        signatures = [finding["signature"], *(suspect["signature"] for suspect in diff["suspects"])]
        self.heapdom("check", *self.dumps, *(f"--accept={signature}" for signature in signatures))

    def test_watch_names_the_row(self):
        jvm = self.start(25, "malloc", "-Dtimed=true")
        said = self.heapdom("watch", jvm.pid, "--every", "2s", status=1).stdout
        self.assertIn("leak: malloc in use", said)

    def test_fragmentation_is_no_leak(self):
        for version in [17, 25]:
            diff, _ = self.series(version, "fragments")
            finding = self.check_finding(diff, "malloc_free", 4 * STEP_BYTES)
            self.assertIn("no leak", finding["advice"])
            self.heapdom("check", *self.dumps)

    def test_a_process_that_takes_nothing_has_no_finding(self):
        diff, _ = self.series(25, "nothing")
        self.assertEqual((diff["suspects"], diff["process"]["findings"]), ([], []))

    def test_the_account_adds_up_and_has_no_secret(self):
        jvm = self.start(17, "nothing", "-Dkey=hunter2")
        resident = jvm.memory("VmRSS")
        self.heapdom("capture", jvm.pid, "-o", "app.hprof")
        account = (self.out / "app.hprof.process.json").read_text()
        self.assertNotIn("hunter2", account)
        self.assertNotIn("/", account)
        parts = json.loads(self.heapdom("analyze", "app.hprof", "--json").stdout)["process"]["parts"]
        self.assertAlmostEqual(sum(row["bytes"] for row in parts), resident, delta=resident / 20)

    @needs_root
    def test_the_limit_of_the_container_is_told(self):
        self.heapdom("capture", self.start(17, "nothing").pid, "-o", "app.hprof", launcher=with_memory_left(900))
        self.assertIn("of 900 MB", self.heapdom("analyze", "app.hprof").stdout)


class Node(Outside):
    def start(self, way, *flags):
        return Running(self, ["node", f"--inspect-port={free_port()}", *flags, HERE / "outside.js", way])

    def watch(self, node, *flags, status):
        done = self.heapdom("watch", node.pid, "--every", "2s", "-o", "app.heapsnapshot", *flags, status=status)
        node.check_unharmed()
        self.assertEqual(node.ports(), [])
        return done

    def test_buffers(self):
        diff = json.loads(self.watch(self.start("buffers", SIGNAL_FLAG), "--json", status=1).stdout)
        taken = 200_000 * gain(diff["suspects"][0]["growth"]["entries"])
        self.assertIn("outside.js:kept", self.check_finding(diff, "buffers", taken)["advice"])

    def test_only_open_handles_are_counted(self):
        self.heapdom("capture", self.start("handles", SIGNAL_FLAG).pid, "-o", "app.heapsnapshot")
        handles = json.loads(self.heapdom("analyze", "app.heapsnapshot", "--json").stdout)["handles"]
        held = {row["name"]: row["count"] for row in handles if row["holder"] == "outside.js:kept"}
        self.assertEqual(held, {"zlib streams": 20, "files": 20})

    def test_the_worker_that_leaks_is_named(self):
        diff = json.loads(self.watch(self.start("workers"), "--inspector", "--json", status=1).stdout)
        [leak] = diff["suspects"]
        self.assertIn("in outside.js:kept, in worker 2 (outside.js)", leak["headline"])
        self.assertEqual((leak["verdict"], leak["dump"]["file"]), ("leak", "app.worker-2.heapsnapshot"))
        taken = 2000 * gain(leak["growth"]["entries"])
        self.assertAlmostEqual(gain(diff["workers"][1]["live_bytes"]), taken, delta=taken / 5)
        self.heapdom("cut", leak["dump"]["file"], *leak["fix"]["arguments"])

    def test_a_series_of_files_has_its_workers_too(self):
        node = self.start("workers")
        self.heapdom("capture", node.pid, "--inspector", "--count", 3, "--every", "1s", "-o", "app.heapsnapshot")
        dumps = [f"app-{number}.heapsnapshot" for number in [1, 2, 3]]
        said = self.heapdom("check", *dumps, status=1).stdout
        self.assertIn("heapdom cut app-3.worker-2.heapsnapshot", said)
        self.assertEqual(self.heapdom("check", *sorted(os.listdir(self.out)), status=1).stdout, said)
        self.assertIn("heapdom analyze app-3.worker-1.heapsnapshot", self.heapdom("analyze", dumps[2]).stdout)
        (self.out / "app-3.worker-2.heapsnapshot").unlink()
        self.assertIn("app-3.worker-2.heapsnapshot is missing", self.heapdom("diff", *dumps).stderr)

    def test_a_worker_may_end_during_the_series(self):
        self.watch(self.start("short-lived worker"), "--inspector", status=0)
        self.assertEqual(self.dumps_written(), ["app.heapsnapshot", "app.worker-1.heapsnapshot"])

    def test_a_worker_that_does_not_answer_is_left_out(self):
        node = self.start("blocked worker")
        said = self.heapdom("capture", node.pid, "--inspector", "-o", "app.heapsnapshot").stderr
        self.assertIn("worker 1 (outside.js) has no snapshot: it does not answer", said)
        self.assertEqual((self.dumps_written(), node.ports()), (["app.heapsnapshot"], []))
        node.check_unharmed()


if __name__ == "__main__":
    unittest.main()
