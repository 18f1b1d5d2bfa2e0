#!/usr/bin/env python3
"""`heapdom watch` on real processes. `support.py` says what the tests need."""

import json
import os
import signal
import subprocess
import time
import unittest

from support import SIGNAL_FLAG, Case, Running, free_port, java, needs_root, wait_for

SLOW_LEAK = "-Dreceipt=2000"


class Watch(Case):
    def watch(self, running, *flags, status):
        done = self.heapdom("watch", running.pid, "--every", "1s", "--json", *flags, status=status)
        self.assertEqual(len(self.dumps_written()), 1)
        running.check_unharmed()
        return json.loads(done.stdout)

    def start(self, running, *flags, until):
        """Returns once the given dump has been read."""
        command = ["heapdom", "watch", str(running.pid), "--every", "2s", *flags]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        watch = self.enterContext(subprocess.Popen(command, cwd=self.out, text=True, **pipes))
        next(line for line in watch.stderr if line.startswith(f"dump {until}"))
        return watch

    def warmed_up(self, command):
        running = Running(self, command)
        time.sleep(1)
        return running

    def check_leak(self, diff, holder):
        [leak] = diff["suspects"]
        self.assertEqual((leak["verdict"], leak["growth"]["old_entries"], len(diff["sources"])), ("leak", "stay", 5))
        self.assertIn(holder, leak["headline"])
        self.assertGreater(leak["growth"]["bytes_per_second"], 0)

    def test_a_leaking_jvm_takes_five_dumps_and_the_last_is_kept(self):
        diff = self.watch(Running(self, java(17, SLOW_LEAK)), "-o", "app.hprof", status=1)
        self.check_leak(diff, "Leaky.orders")
        self.assertGreater(diff["seconds_to_limit"], 60)
        self.check_dump("app.hprof")

    def test_a_healthy_jvm_takes_fewer(self):
        diff = self.watch(self.warmed_up(java(25, "-Dhealthy=true")), status=0)
        self.assertEqual((diff["suspects"], len(diff["sources"])), ([], 3))

    def test_an_idle_jvm_is_not_called_healthy(self):
        done = self.heapdom("watch", self.warmed_up(java(17, "-Didle=true")).pid, "--every", "3s")
        self.assertIn("The process was idle", done.stdout)

    def test_node_by_its_signal(self):
        self.check_leak(self.watch(Running(self, ["node", SIGNAL_FLAG, "leaky.js", "--small"]), status=1), "orders")

    def test_the_inspector_keeps_ids_and_is_closed_at_the_end(self):
        node = Running(self, ["node", f"--inspect-port={free_port()}", "leaky.js", "--small"])
        diff = self.watch(node, "--inspector", status=1)
        self.check_leak(diff, "orders")
        self.assertIn("Order", [row["name"] for row in diff["born"]["types"]])
        self.assertEqual(node.ports(), [])

    def check_stack(self, diff, program, text):
        source = (self.home / program).read_text().splitlines()
        [frame, *_] = diff["suspects"][0]["stacks"][0]["frames"]
        self.assertTrue(frame["file"].endswith(program))
        self.assertIn(text, source[frame["line"] - 1])

    def recordings(self, jvm):
        return subprocess.check_output(["jcmd", str(jvm.pid), "JFR.check"], text=True).count("heapdom")

    def test_a_jvm_is_traced_by_a_recording_that_is_stopped_again(self):
        for version in [17, 25]:
            jvm = Running(self, java(version))
            diff = self.watch(jvm, "--trace", "--count", 3, "-o", "app.hprof", "--overwrite", status=1)
            self.check_stack(diff, "Leaky.java", "orders.add(")
            self.assertEqual(self.recordings(jvm), 0)

    def test_the_recording_is_stopped_after_an_interruption_and_after_a_kill(self):
        jvm = Running(self, java(25, SLOW_LEAK))
        for ending in [signal.SIGINT, signal.SIGKILL]:
            watch = self.start(jvm, "--trace", "-o", "app.hprof", "--overwrite", until=1)
            self.assertEqual(self.recordings(jvm), 1)
            watch.send_signal(ending)
            watch.wait()
            wait_for(lambda: self.recordings(jvm) == 0)

    def test_a_collector_that_cannot_be_traced_is_refused(self):
        jvm = Running(self, java(17, "-XX:+UseZGC"))
        self.assertIn("not safe with ZGC", self.heapdom("watch", jvm.pid, "--trace", status=2).stderr)
        self.assertEqual((os.listdir(self.out), self.recordings(jvm)), ([], 0))

    def test_node_is_traced_by_a_trap_that_is_removed_again(self):
        node = Running(self, ["node", f"--inspect-port={free_port()}", "leaky.js", "--small"])
        self.check_stack(self.watch(node, "--trace", "--count", 3, status=1), "leaky.js", "orders.push(")
        self.assertEqual(node.ports(), [])

    def test_an_interruption_gives_the_verdict_so_far(self):
        node = Running(self, ["node", f"--inspect-port={free_port()}", "leaky.js", "--small"])
        watch = self.start(node, "--inspector", until=2)
        watch.send_signal(signal.SIGINT)
        self.assertIn("growing: ", watch.stdout.read())
        self.assertIn("the series ended after 2 dumps", watch.stderr.read())
        self.assertEqual((watch.wait(), len(self.dumps_written()), node.ports()), (1, 1, []))
        node.check_unharmed()

    def test_a_process_that_dies_gives_the_verdict_so_far(self):
        jvm = Running(self, java(17, SLOW_LEAK))
        watch = self.start(jvm, until=2)
        jvm.process.kill()
        self.assertIn("Leaky.orders", watch.stdout.read())
        self.assertIn(f"process {jvm.pid} has ended", watch.stderr.read())
        self.assertEqual(watch.wait(), 1)

    def test_a_series_that_is_cut_short_does_not_pass(self):
        jvm = self.warmed_up(java(17, "-Dhealthy=true"))
        watch = self.start(jvm, until=2)
        jvm.process.kill()
        self.assertEqual(watch.wait(), 2)

    def test_the_open_inspector_does_not_keep_a_program_from_ending(self):
        node = Running(self, ["node", f"--inspect-port={free_port()}", "leaky.js", "--small"])
        self.start(node, "--inspector", "--count", "5", until=2)
        node.process.stdin.close()
        self.assertEqual(node.process.wait(timeout=1.5), 0)

    @needs_root
    def test_a_disk_that_fills_up_gives_the_verdict_so_far(self):
        jvm = Running(self, java(17, SLOW_LEAK))
        subprocess.run(["mount", "-t", "tmpfs", "-o", "size=400m", "tmpfs", self.out], check=True)
        self.addCleanup(subprocess.run, ["umount", self.out], check=True)
        watch = self.start(jvm, until=2)
        subprocess.run(["dd", "if=/dev/zero", f"of={self.out}/log", "bs=1M"], stderr=subprocess.DEVNULL)
        self.assertIn("Leaky.orders", watch.stdout.read())
        self.assertIn("has room for", watch.stderr.read())
        self.assertEqual(watch.wait(), 1)
        jvm.check_unharmed()


if __name__ == "__main__":
    unittest.main()
