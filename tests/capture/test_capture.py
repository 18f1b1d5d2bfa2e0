#!/usr/bin/env python3
"""`heapdom capture` on real JVMs and Node processes, which each test starts and which must all keep running.

heapdom must be on PATH. JAVA_17_HOME and JAVA_25_HOME name the JDKs. The tests with namespaces and with another user
need root.
"""

import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
NOBODY = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"]
SIGNAL_FLAG = "--heapsnapshot-signal=SIGUSR2"
needs_root = unittest.skipUnless(os.geteuid() == 0, "needs root")


def java(version, *flags):
    return [f"{os.environ[f'JAVA_{version}_HOME']}/bin/java", "-Xmx400m", *flags, "Leaky.java"]


def container(setup="mount -t tmpfs tmpfs /tmp", more=()):
    """Its own PID and mount namespaces. The working folder stays, but /tmp hides the path to it."""
    return ["unshare", "-pfm", "--mount-proc", "--kill-child", *more, "sh", "-c", f'{setup} && exec "$@"', "sh"]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Running:
    def __init__(self, test, command, **options):
        self.test = test
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self.process = test.enterContext(subprocess.Popen(command, cwd=test.home, text=True, **pipes, **options))
        test.addCleanup(self.process.kill)
        test.assertEqual(self.process.stdout.readline(), "alive\n")
        self.pid = self.process.pid
        if command[0] == "unshare":
            self.pid = int(Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text())
        self.tmp = Path(f"/proc/{self.pid}/root/tmp")

    def ports(self):
        own = {os.path.basename(os.path.realpath(file)) for file in Path(f"/proc/{self.pid}/fd").iterdir()}
        rows = [row.split() for row in Path(f"/proc/{self.pid}/net/tcp").read_text().splitlines()[1:]]
        return [int(row[1][-4:], 16) for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in own]

    def check_unharmed(self):
        """It answers, has printed nothing else such as its threads, and has no file of ours."""
        print(file=self.process.stdin, flush=True)
        # A JVM that is interrupted just before it joins the parts of its dump logs that they are gone.
        lines = (line for line in self.process.stdout if "[heapdump] Can not open" not in line)
        self.test.assertEqual(next(lines, ""), "alive\n")
        self.test.assertEqual(sorted(os.listdir(self.test.home)), ["Leaky.java", "leaky.js"])
        self.test.assertEqual([*self.tmp.glob(".heapdom*"), *self.tmp.glob(".attach_pid*")], [])


class Case(unittest.TestCase):
    def setUp(self):
        self.home, self.out = (Path(self.enterContext(tempfile.TemporaryDirectory(dir="/tmp"))) for _ in range(2))
        self.home.chmod(0o777)
        for program in ["Leaky.java", "leaky.js"]:
            shutil.copy(HERE / program, self.home)
        os.environ["HEAPDOM_CACHE_DIR"] = self.enterContext(tempfile.TemporaryDirectory())

    def heapdom(self, *words, status=0, text=True, launcher=()):
        command = [*launcher, "heapdom", *map(str, words)]
        done = subprocess.run(command, cwd=self.out, capture_output=True, text=text, timeout=120)
        self.assertEqual(done.returncode, status, done.stderr)
        return done

    def check_dump(self, name):
        self.assertEqual((self.out / name).stat().st_mode & 0o777, 0o600)
        self.assertEqual((self.out / name).stat().st_uid, os.geteuid())
        report = json.loads(self.heapdom("analyze", name, "--json").stdout)
        self.assertFalse(report["source"]["partial"])
        self.assertTrue(any(row["name"].endswith("Order") for row in report["types"]))

    def captures(self, running, name, *flags):
        time.sleep(0.1)
        before = set(os.listdir(self.out))
        done = self.heapdom("capture", running.pid, "-o", name, *flags)
        self.assertIn("will pause", done.stderr)
        self.assertIn(f"heapdom analyze {name}", done.stdout)
        self.assertEqual(set(os.listdir(self.out)), before | {name})
        self.check_dump(name)
        running.check_unharmed()

    def refuses(self, running, words, *flags):
        self.assertIn(words, self.heapdom("capture", running.pid, "-o", "dump", *flags, status=2).stderr)
        self.assertEqual(os.listdir(self.out), [])
        running.check_unharmed()

    def interrupt(self, has_begun, *words):
        with subprocess.Popen(
            ["heapdom", *map(str, words)], cwd=self.out, stderr=subprocess.PIPE, text=True
        ) as capture:
            while not has_begun():
                self.assertIsNone(capture.poll())
            capture.send_signal(signal.SIGINT)
            self.assertIn("interrupted", capture.communicate(timeout=60)[1])
        self.assertEqual(os.listdir(self.out), [])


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
        for file in [self.out / "app.hprof", jvm.tmp / f".java_pid{jvm.pid}"]:
            file.unlink()
        self.refuses(jvm, "SIGQUIT would end it")

    def test_attaching_is_disabled(self):
        self.refuses(Running(self, java(17, "-XX:+DisableAttachMechanism")), "DisableAttachMechanism")

    def test_a_series_names_the_field(self):
        jvm = Running(self, java(25))
        done = self.heapdom("capture", jvm.pid, "-o", "app.hprof", "--count", 3, "--every", "1s")
        self.assertEqual(sorted(os.listdir(self.out)), ["app-1.hprof", "app-2.hprof", "app-3.hprof"])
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
        self.refuses(Running(self, ["node", "leaky.js", SIGNAL_FLAG, "--stop-on-sigusr2"]), "add --inspector")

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
