"""Real JVMs and Node processes, which each test starts and which must all keep running.

heapdom must be on PATH. JAVA_17_HOME and JAVA_25_HOME name the JDKs. The tests with namespaces and with another user
need root.
"""

import json
import os
import re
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
SIGNAL_FLAG = "--heapsnapshot-signal=SIGWINCH"
needs_root = unittest.skipUnless(os.geteuid() == 0, "needs root")


def java(version, *flags):
    return [f"{os.environ[f'JAVA_{version}_HOME']}/bin/java", "-Xmx400m", *flags, "Leaky.java"]


def container(setup="mount -t tmpfs tmpfs /tmp", more=()):
    """Its own PID and mount namespaces. The working folder stays, but /tmp hides the path to it."""
    return ["unshare", "-pfm", "--mount-proc", "--kill-child", *more, "sh", "-c", f'{setup} && exec "$@"', "sh"]


def with_memory_left(megabytes):
    """Shows heapdom control groups, of either version, that leave so much."""
    limits = "/sys/fs/cgroup/memory.max /sys/fs/cgroup/memory/memory.limit_in_bytes"
    setup = (
        f"mount -t tmpfs tmpfs /sys/fs/cgroup && mkdir /sys/fs/cgroup/memory && echo {megabytes}000000 | tee {limits}"
    )
    return ["unshare", "-m", "sh", "-c", f'{setup} >/dev/null && exec "$@"', "sh"]


def wait_for(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


class Running:
    def __init__(self, test, command, **options):
        self.test = test
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self.process = test.enterContext(subprocess.Popen(command, cwd=test.home, text=True, **(pipes | options)))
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

    def memory(self, key):
        return int(re.search(rf"{key}:\s+(\d+)", Path(f"/proc/{self.pid}/status").read_text())[1]) * 1024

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

    def dumps_written(self):
        """All that is in the folder for output, but for the accounts of those dumps."""
        names = sorted(os.listdir(self.out))
        return [name for name in names if name not in (f"{dump}.process.json" for dump in names)]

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
        self.assertEqual(set(os.listdir(self.out)), before | {name, f"{name}.process.json"})
        self.check_dump(name)
        running.check_unharmed()
        return done.stderr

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

    def kill(self, has_begun, *words):
        """Ends a run and its process group without warning."""
        command = ["heapdom", *map(str, words)]
        with subprocess.Popen(command, cwd=self.out, stderr=subprocess.DEVNULL, process_group=0) as capture:
            wait_for(has_begun)
            os.killpg(capture.pid, signal.SIGKILL)
