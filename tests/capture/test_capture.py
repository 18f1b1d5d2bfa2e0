#!/usr/bin/env python3
"""`heapdom capture` on real processes. `support.py` says what the tests need."""

import json
import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

from support import (
    HERE,
    NOBODY,
    SIGNAL_FLAG,
    Case,
    Running,
    container,
    free_port,
    java,
    needs_root,
    wait_for,
    with_memory_left,
)


class Jvm(Case):
    def test_version_17_twice_and_packed(self):
        jvm = Running(self, java(17))
        self.captures(jvm, "app.hprof")
        for name, magic in [("app.hprof.gz", b"\x1f\x8b"), ("app.hprof.zst", b"\x28\xb5")]:
            self.captures(jvm, name)
            self.assertEqual((self.out / name).read_bytes()[:2], magic)
        self.assertTrue(self.heapdom("capture", jvm.pid, "-o", "-", text=False).stdout.startswith(b"JAVA PROFILE"))

    @needs_root
    def test_version_25_as_another_user_in_its_own_namespaces(self):
        jvm = Running(self, container() + NOBODY + java(25))
        self.assertEqual(Path(f"/proc/{jvm.pid}/status").read_text().split("NSpid:")[1].split()[1], "1")
        self.captures(jvm, "app.hprof")

    @needs_root
    def test_a_disk_that_is_too_small(self):
        jvm = Running(self, java(17))
        launcher = ["unshare", "-m", "sh", "-c", 'mount -t tmpfs -o size=1m tmpfs "$PWD" && cd "$PWD" && "$@"', "sh"]
        self.assertIn("has room for 1.0 MB", self.heapdom("capture", jvm.pid, status=2, launcher=launcher).stderr)
        jvm.check_unharmed()

    @needs_root
    def test_another_users_process(self):
        jvm = Running(self, java(17))
        copy = shutil.copy(shutil.which("heapdom"), self.out)
        self.out.chmod(0o777)
        done = subprocess.run([*NOBODY, copy, "capture", str(jvm.pid)], capture_output=True, text=True)
        self.assertIn("run heapdom as its user", done.stderr)
        jvm.check_unharmed()

    def test_without_a_handler_for_sigquit(self):
        jvm = Running(self, java(17, "-Xrs"))
        self.captures(jvm, "app.hprof")
        for file in [*self.out.iterdir(), jvm.tmp / f".java_pid{jvm.pid}"]:
            file.unlink()
        self.refuses(jvm, "SIGQUIT would end it")

    def test_attaching_is_disabled(self):
        self.refuses(Running(self, java(17, "-XX:+DisableAttachMechanism")), "DisableAttachMechanism")
        flags = Path(self.enterContext(tempfile.TemporaryDirectory()), "flags")
        flags.write_text("-XX:+DisableAttachMechanism")
        for given in [[f"@{flags}"], [f"-XX:VMOptionsFile={flags}", "-XX:-UsePerfData"]]:
            self.refuses(Running(self, java(17, *given)), "DisableAttachMechanism")

    def test_no_file_is_replaced_without_the_flag(self):
        jvm = Running(self, java(17))
        (self.out / "app-2.hprof").write_text("last night's")
        for words in [["app-2.hprof"], ["app-2.hprof", "--force"], ["app.hprof", "--count", 3]]:
            self.assertIn("add --overwrite", self.heapdom("capture", jvm.pid, "-o", *words, status=2).stderr)
        self.assertEqual([file.read_text() for file in self.out.iterdir()], ["last night's"])
        self.captures(jvm, "app-2.hprof", "--overwrite")

    @needs_root
    def test_the_estimate_is_enough_for_the_smallest_objects(self):
        for version, flags in [(17, []), (25, []), (25, ["-XX:+UseCompactObjectHeaders"])]:
            jvm = Running(self, container("mount -t tmpfs -o size=1m tmpfs /tmp") + java(version, "-Dsmall=1", *flags))
            inside = ["nsenter", "-t", str(jvm.pid), "-m", "-p"]
            refusal = self.heapdom("capture", 1, "-o", "/tmp/app.hprof", status=2, launcher=inside).stderr
            megabytes = int(re.search(r"may take (\d+)", refusal)[1]) + 2
            subprocess.run([*inside, "mount", "-o", f"remount,size={megabytes}000000", "/tmp"], check=True)
            self.heapdom("capture", 1, "-o", "/tmp/app.hprof", launcher=inside)

    def test_the_next_run_removes_what_a_killed_one_left(self):
        jvm = Running(self, java(25))
        time.sleep(2)
        self.kill(lambda: any(self.out.glob(".heapdom-*/*")), "capture", jvm.pid, "-o", "app.hprof.xz")
        (jvm.tmp / f".attach_pid{jvm.pid}").touch()
        self.assertIn("now removed", self.heapdom("capture", jvm.pid, "-o", "app.hprof").stderr)
        self.assertEqual(self.dumps_written(), ["app.hprof"])
        jvm.check_unharmed()

    def test_a_series_names_the_field(self):
        jvm = Running(self, java(25))
        done = self.heapdom("capture", jvm.pid, "-o", "app.hprof", "--count", 3, "--every", "1s")
        self.assertEqual(self.dumps_written(), ["app-1.hprof", "app-2.hprof", "app-3.hprof"])
        self.assertIn("Leaky.orders", done.stdout)
        jvm.check_unharmed()

    def test_a_series_whose_process_dies_still_ends_with_its_diff(self):
        jvm = Running(self, java(17))
        command = ["heapdom", "capture", str(jvm.pid), "--count", "9", "--every", "2s"]
        with subprocess.Popen(
            command, cwd=self.out, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
        ) as series:
            next(line for line in series.stderr if "2 of 9" in line)
            jvm.process.kill()
            self.assertIn("Leaky.orders", series.stdout.read())
            self.assertIn(f"process {jvm.pid} has ended", series.stderr.read())
        self.assertEqual(series.returncode, 2)

    def test_an_interruption_leaves_nothing(self):
        jvm = Running(self, java(25))
        time.sleep(2)
        self.interrupt(lambda: any(self.out.glob(".heapdom-*/*")), "capture", jvm.pid, "-o", "app.hprof.xz")
        jvm.check_unharmed()


class Node(Case):
    def test_the_signal(self):
        node = Running(self, ["node", SIGNAL_FLAG, "leaky.js"])
        self.captures(node, "app.heapsnapshot")
        self.captures(node, "app.heapsnapshot.gz")
        self.assertEqual(node.ports(), [])

    @needs_root
    def test_the_signal_in_a_container_with_a_diagnostic_folder(self):
        environment = {**os.environ, "NODE_OPTIONS": f"{SIGNAL_FLAG} --diagnostic-dir=/tmp"}
        source = (HERE / "leaky.js").read_text()
        node = Running(self, [*container("mount -t tmpfs tmpfs /tmp && cd /"), "node", "-e", source], env=environment)
        self.captures(node, "app.heapsnapshot")
        self.assertEqual(os.listdir(node.tmp), [])

    @needs_root
    def test_a_folder_that_node_would_die_of(self):
        source = (HERE / "leaky.js").read_text()
        for option, words in [("ro", "it would end"), ("size=1m", "has room for")]:
            setup = f"mount -t tmpfs -o {option} tmpfs /tmp && cd /tmp"
            self.refuses(Running(self, [*container(setup), "node", SIGNAL_FLAG, "-e", source]), words)

    def test_a_handler_of_the_programs_own_is_not_mistaken(self):
        self.refuses(
            Running(self, ["node", "leaky.js", "--heapsnapshot-signal=SIGUSR2", "--stop-on-sigusr2"]), "add --inspector"
        )

    def test_a_signal_that_programs_use_is_announced(self):
        self.assertNotIn("warning", self.captures(Running(self, ["node", SIGNAL_FLAG, "leaky.js"]), "one.heapsnapshot"))
        node = Running(self, ["node", "--heapsnapshot-signal=SIGUSR2", "leaky.js"])
        self.assertRegex(self.captures(node, "two.heapsnapshot"), "warning: SIGUSR2 .* may shut down")

    def test_a_title_hides_flags_that_the_signal_would_be_fatal_with(self):
        environment = {**os.environ, "TITLE": "shop", "NODE_OPTIONS": SIGNAL_FLAG}
        options = ["--inspect-port=0", "--diagnostic-dir=/absent"]
        node = Running(self, ["node", *options, "leaky.js"], env=environment)
        self.assertIn("title hides", self.captures(node, "app.heapsnapshot"))
        self.assertEqual(node.ports(), [])

    def test_permissions_are_seen_wherever_they_stand(self):
        is_stable = subprocess.run(["node", "--permission", "-e", "0"], capture_output=True).returncode == 0
        flags = [
            "--report-dir",
            ".",
            "--allow-fs-read",
            "*",
            "--permission" if is_stable else "--experimental-permission",
        ]
        for more in [{}, {"TITLE": "shop"}]:
            environment = {**os.environ, "NODE_OPTIONS": SIGNAL_FLAG, **more}
            self.refuses(Running(self, ["node", *flags, "leaky.js"], env=environment), "--permission")

    @needs_root
    def test_the_estimate_is_enough_for_a_long_array_and_spares_a_long_text(self):
        node = Running(self, ["node", SIGNAL_FLAG, "leaky.js", "--long-array"])
        refusal = self.heapdom("capture", node.pid, status=2, launcher=with_memory_left(400)).stderr
        number, unit = re.search(r"up to ([\d.]+) ([MG])B more memory", refusal).groups()
        before = node.memory("VmRSS")
        self.captures(node, "app.heapsnapshot")
        self.assertTrue(400e6 < node.memory("VmHWM") - before < float(number) * {"M": 1e6, "G": 1e9}[unit])
        text = Running(self, ["node", SIGNAL_FLAG, "leaky.js", "--long-text"])
        self.heapdom("capture", text.pid, launcher=with_memory_left(1000))

    def test_workers_are_mentioned(self):
        node = Running(self, ["node", SIGNAL_FLAG, "--inspect-port=0", "leaky.js", "--worker"])
        self.assertIn("a worker thread", self.captures(node, "one.heapsnapshot"))
        self.assertIn("worker thread", self.heapdom("analyze", "one.heapsnapshot").stderr)

    def test_a_snapshot_that_a_killed_run_left_is_named(self):
        node = Running(self, ["node", SIGNAL_FLAG, "leaky.js"])
        self.kill(lambda: any(self.home.glob("Heap.*")), "capture", node.pid)
        [left] = self.home.glob("Heap.*")
        self.assertIn(left.name, self.heapdom("capture", node.pid).stderr)

    def test_the_inspector_is_closed_after_a_kill(self):
        node = Running(self, ["node", "--inspect-port=0", "leaky.js"])
        self.kill(node.ports, "capture", node.pid, "--inspector")
        wait_for(lambda: not node.ports())
        node.check_unharmed()

    def test_an_inspector_that_opens_after_the_run_has_ended_is_closed(self):
        log = self.enterContext(tempfile.TemporaryFile("w+"))
        node = Running(self, ["node", "--inspect-port=0", "leaky.js", "--block"], stderr=log)
        start = time.monotonic()
        self.interrupt(lambda: time.monotonic() > start + 1, "capture", node.pid, "--inspector")
        wait_for(lambda: b"Debugger listening" in os.pread(log.fileno(), 1000, 0))
        wait_for(lambda: not node.ports())
        node.check_unharmed()

    @needs_root
    def test_an_inspector_that_turns_out_to_serve_the_network_is_closed(self):
        command = [*container("ip link set lo up", ["--net"]), "node", "--inspect-port=0.0.0.0:9229", "leaky.js"]
        node = Running(self, command, env={**os.environ, "TITLE": "shop"})
        self.refuses(node, "opened on 0.0.0.0:9229", "--inspector")
        self.assertEqual(node.ports(), [])

    def test_an_open_inspector_is_found_among_the_programs_ports(self):
        for more in [{}, {"TITLE": "shop"}]:
            node = Running(self, ["node", "--inspect=0", "leaky.js", "--serve"], env={**os.environ, **more})
            told = self.captures(node, f"{node.pid}.heapsnapshot", "--inspector")
            self.assertEqual((len(node.ports()), "still open" in told, "worker" in told), (2, True, False))

    def test_the_inspector_is_closed_again(self):
        node = Running(self, ["node", f"--inspect-port={free_port()}", "leaky.js"])
        self.refuses(node, "add --inspector")
        self.captures(node, "app.heapsnapshot", "--inspector")
        self.assertEqual(node.ports(), [])
        done = self.heapdom("capture", node.pid, "--inspector", "--every", "1s")
        self.assertIn("orders", done.stdout)
        self.assertEqual(node.ports(), [])
        node.check_unharmed()

    def test_the_inspector_of_a_program_that_never_yields(self):
        node = Running(self, ["node", "--inspect-port=0", "leaky.js", "--spin"])
        self.heapdom("capture", node.pid, "--inspector", "-o", "app.heapsnapshot")
        self.heapdom("analyze", "app.heapsnapshot")
        self.assertEqual((node.ports(), node.process.poll()), ([], None))

    @needs_root
    def test_the_inspector_in_another_network(self):
        node = Running(self, [*container("ip link set lo up", ["--net"]), "node", "leaky.js"])
        self.captures(node, "app.heapsnapshot", "--inspector")
        self.assertEqual(node.ports(), [])

    def test_an_inspector_that_was_open_stays_open(self):
        port = free_port()
        node = Running(self, ["node", f"--inspect={port}", "leaky.js"])
        self.captures(node, "app.heapsnapshot", "--inspector")
        self.assertEqual(node.ports(), [port])

    def test_another_process_on_the_port_is_not_spoken_to(self):
        server = self.enterContext(socket.create_server(("127.0.0.1", 0)))
        node = Running(self, ["node", f"--inspect-port={server.getsockname()[1]}", "leaky.js"])
        self.refuses(node, "belongs to another process", "--inspector")
        server.setblocking(False)
        self.assertRaises(BlockingIOError, server.accept)

    def test_an_inspector_for_all_the_network_is_not_opened(self):
        node = Running(self, ["node", f"--inspect-port=0.0.0.0:{free_port()}", "leaky.js"])
        self.refuses(node, "other machines", "--inspector")
        self.assertEqual(node.ports(), [])

    def test_an_interruption_leaves_no_file_and_no_port(self):
        node = Running(self, ["node", SIGNAL_FLAG, "--inspect-port=0", "leaky.js"])
        time.sleep(2)
        self.interrupt(lambda: any(self.home.glob("Heap.*")), "capture", node.pid)
        node.check_unharmed()
        self.interrupt(node.ports, "capture", node.pid, "--inspector")
        node.check_unharmed()
        self.assertEqual(node.ports(), [])


class Others(Case):
    def test_a_program_that_is_only_called_node(self):
        shell = shutil.copy(shutil.which("sh"), self.out / "node")
        script = "trap 'exit 3' USR1 USR2 QUIT; echo alive; while read -r _; do echo alive; done"
        other = Running(self, [shell, "-c", script], env={"NODE_OPTIONS": SIGNAL_FLAG})
        os.unlink(shell)
        self.refuses(other, "neither a HotSpot JVM nor Node")
        self.refuses(other, "neither a HotSpot JVM nor Node", "--inspector", "--force")

    def test_the_list(self):
        commands = [java(17, "-Dkey=hunter2"), ["node", SIGNAL_FLAG, "leaky.js"], ["node", "leaky.js", "hunter2"]]
        pids = [Running(self, command).pid for command in commands]
        listed = {row["pid"]: row for row in json.loads(self.heapdom("capture", "--json").stdout)["processes"]}
        self.assertEqual(
            [(listed[pid]["route"], listed[pid]["program"]) for pid in pids],
            [("attach", "Leaky.java"), ("signal", "leaky.js"), ("inspector", "leaky.js")],
        )
        self.assertNotIn(os.getpid(), listed)
        text = self.heapdom("capture").stdout
        self.assertIn(f"heapdom capture {pids[2]} --inspector", text)
        self.assertNotIn("hunter2", text)


if __name__ == "__main__":
    unittest.main()
