#!/usr/bin/env python3
"""What scripts/release has put in dist/, installed or unpacked as a user would, against the Linux binary.

It needs root for the empty root, and qemu-user, wine and MinGW for the other platforms.
"""

import functools
import gzip
import json
import os
import shutil
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
import unittest
from pathlib import Path

PROJECT = Path(__file__).resolve().parents[2]
LINUX = "x86_64-unknown-linux-gnu"
SCRATCH = tempfile.TemporaryDirectory()
BUDGET = '[[limit]]\nfield = "Shop.pages"\nmax_retained = "1 kB"\n\n[[limit]]\nmax_retained = "1 GB"\n'
# Each with its exit status.
QUESTIONS = [
    (["analyze", "shop.hprof"], 0),
    (["analyze", "shop.heapsnapshot.gz"], 0),
    (["cut", "shop.hprof", "Shop.pages"], 0),
    (["check", "shop.hprof"], 1),
    (["query", "shop.hprof", "SELECT type, sum(shallow) FROM objects GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 5"], 0),
]


def built(pattern):
    [file] = (PROJECT / "dist").glob(pattern)
    return file


def new_folder():
    folder = Path(tempfile.mkdtemp(dir=SCRATCH.name))
    for name in ["shop.hprof.gz", "shop.heapsnapshot.gz"]:
        shutil.copy(PROJECT / "fixtures" / name, folder)
    (folder / "shop.hprof").write_bytes(gzip.decompress((folder / "shop.hprof.gz").read_bytes()))
    (folder / "heapdom.toml").write_text(BUDGET)
    return folder


@functools.cache
def binary(target):
    folder = Path(SCRATCH.name, target)
    shutil.unpack_archive(built(f"heapdom-*-{target}.*"), folder)
    [file] = folder.glob("*/heapdom*")
    return file


@functools.cache
def on_linux(*words):
    done = subprocess.run([binary(LINUX), *words, "--json", "--no-cache"], cwd=new_folder(), capture_output=True)
    return json.loads(done.stdout)


class Case(unittest.TestCase):
    maxDiff = 2000

    def setUp(self):
        self.folder = new_folder()
        self.cache = self.folder / "cache"
        self.environment = {**os.environ, "HEAPDOM_CACHE_DIR": str(self.cache)}

    def run_here(self, *command, status=0, **options):
        done = subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, timeout=300, **options
        )
        self.assertEqual(done.returncode, status, done.stderr.decode())
        return done

    def check_answers(self, *launcher):
        """Twice. An index that was not used would be written again, as a new file."""
        indexes = []
        for _ in range(2):
            for words, status in QUESTIONS:
                done = self.run_here(*launcher, *words, "--json", "--timings", status=status)
                self.assertEqual(json.loads(done.stdout), on_linux(*words), words)
                self.assertNotIn(b"warning", done.stderr)
                if indexes:
                    self.assertNotIn(b"dominators", done.stderr, words)
                elif words == QUESTIONS[0][0]:
                    self.assertIn(b"dominators", done.stderr)
            indexes.append({file.name: file.stat().st_ino for file in self.cache.iterdir()})
        self.assertEqual(len(indexes[0]), 2)
        self.assertEqual(indexes[0], indexes[1])


class Installing(Case):
    def test_the_wheel(self):
        self.run_here(sys.executable, "-m", "venv", "venv")
        self.run_here("venv/bin/pip", "install", "--no-index", "--find-links", PROJECT / "dist", "heapdom")
        self.check_answers("venv/bin/heapdom")

    def test_the_wheel_through_uvx(self):
        self.environment["UV_CACHE_DIR"] = str(self.folder / "uv")
        self.check_answers("uvx", "--quiet", "--no-index", "--find-links", PROJECT / "dist", "heapdom")

    def test_the_jar(self):
        (self.folder / "Leak.java").write_text(
            "class Leak { static java.util.List<Object> kept = new java.util.ArrayList<>();"
            "public static void main(String[] words) { heapdom.Heapdom.assertNoLeak(() -> kept.add(new Leak())); } }"
        )
        command = ["java", f"-Dheapdom.binary={shutil.which('heapdom')}", "-cp", built("*.jar"), "Leak.java"]
        self.assertIn(b"Leak.kept", self.run_here(*command, status=1).stderr)

    def test_the_npm_packages(self):
        launcher = built("heapdom-[0-9]*.tgz")
        for package in (PROJECT / "dist").glob("*.tgz"):
            with tarfile.open(package) as archive:
                self.assertNotIn("scripts", json.load(archive.extractfile("package/package.json")))
        (self.folder / "package.json").write_text("{}")
        install = ["npm", "install", "--offline", "--no-audit", "--no-fund"]
        self.run_here(*install, launcher)
        self.assertIn(b"heapdom-linux-x64 is not installed", self.run_here("npx", "--no", "heapdom", status=2).stderr)
        # Given all of them, npm takes the one for this platform.
        platforms = {
            file.name.rsplit("-", 1)[0]: f"file:{file}" for file in (PROJECT / "dist").glob("heapdom-[a-z]*.tgz")
        }
        manifest = {"dependencies": {"heapdom": f"file:{launcher}"}, "optionalDependencies": platforms}
        (self.folder / "package.json").write_text(json.dumps(manifest))
        self.run_here(*install)
        installed = sorted(folder.name for folder in self.folder.glob("node_modules/heapdom*"))
        self.assertEqual(installed, ["heapdom", "heapdom-linux-x64"])
        self.check_answers("node_modules/.bin/heapdom")
        leak = "const kept = []; require('heapdom').assertNoLeak(() => kept.push({}))"
        self.assertIn(b"Each run leaves something behind", self.run_here("node", "-e", leak, status=1).stderr)

        command = ["node_modules/.bin/heapdom", "analyze", "-"]
        for sent in [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGUSR1, signal.SIGUSR2]:
            with subprocess.Popen(
                command, cwd=self.folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0
            ) as waiting:
                # More than a pipe holds, so heapdom has started when this returns.
                waiting.stdin.write(bytes(1 << 20))
                waiting.send_signal(sent)
                # The output ends only when heapdom has ended too.
                self.assertEqual((waiting.stdout.read(), waiting.wait()), (b"", -sent))

    def test_each_package_with_a_binary_has_the_notices_of_what_it_links(self):
        packages = set((PROJECT / "dist").iterdir()) - {built("heapdom-[0-9]*.tgz"), built("*.jar")}
        for package in packages:
            folder = self.folder / package.name
            shutil.unpack_archive(package, folder, "zip" if package.suffix == ".whl" else None)
            [notices] = folder.rglob("LICENSE-THIRD-PARTY")
            for words in ["clap ", "libsqlite3-sys ", "For Zstandard software", "The Rust standard library"]:
                self.assertIn(words, notices.read_text(), package.name)


class Linux(Case):
    @unittest.skipUnless(os.geteuid() == 0, "needs root")
    def test_an_empty_root_with_no_home(self):
        shutil.copy(binary(LINUX), self.folder)
        self.environment, self.cache = {}, self.folder / "heapdom-cache-0"
        self.check_answers(shutil.which("chroot"), ".", "/heapdom")

    def test_arm(self):
        self.check_answers("qemu-aarch64", binary("aarch64-unknown-linux-gnu"))

    def test_the_first_x86_64(self):
        self.check_answers("qemu-x86_64", "-cpu", "Opteron_G1", binary(LINUX))


class Windows(Case):
    @classmethod
    def setUpClass(cls):
        cls.program = binary("x86_64-pc-windows-gnu")
        source, library = Path(__file__).with_name("bcryptprimitives.c"), cls.program.with_name("bcryptprimitives.dll")
        subprocess.run(["x86_64-w64-mingw32-gcc", "-shared", source, "-o", library, "-ladvapi32"], check=True)
        prefix = Path(SCRATCH.name, "wine")
        prefix.mkdir()
        cls.wine = {**os.environ, "WINEPREFIX": str(prefix), "WINEDEBUG": "-all", "WINEDLLOVERRIDES": "mscoree,mshtml="}
        cls.wine["WINEPATH"] = str(cls.program.parent)
        # Started apart, the server and its helpers hold no pipe of a test open.
        quietly = {"env": cls.wine, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        subprocess.run(["wineserver", "--persistent"], check=True, **quietly)
        cls.addClassCleanup(subprocess.run, ["wineserver", "--kill"], **quietly)
        subprocess.run(["wine", "wineboot", "--init"], check=True, **quietly)
        [cls.profile] = prefix.glob("drive_c/users/*/AppData/Local")

    def setUp(self):
        super().setUp()
        self.environment, self.cache = dict(self.wine), self.profile / "heapdom"
        shutil.rmtree(self.cache, ignore_errors=True)

    def heapdom(self, *words, **options):
        return self.run_here("wine", self.program, *words, **options)

    def test_the_answers(self):
        self.check_answers("wine", self.program)
        self.assertEqual(list(self.profile.parents[1].rglob(".heapdom-*")), [])
        self.assertIn(b"in 2 files", self.heapdom("cache", "clear").stdout)
        self.assertEqual(os.listdir(self.cache), [])

    def test_a_changed_dump_gets_a_new_index(self):
        self.heapdom("analyze", "shop.hprof")
        dump = self.folder / "shop.hprof"
        dump.write_bytes(dump.read_bytes().replace(b"pages", b"sheet"))
        self.assertIn(b"Shop.sheet", self.heapdom("analyze", "shop.hprof").stdout)

    def test_files_and_streams(self):
        before = set(os.listdir(self.folder))
        for _ in range(2):
            self.heapdom("analyze", "shop.hprof", "-o", "report.json")
        self.assertEqual(json.loads((self.folder / "report.json").read_bytes()), on_linux("analyze", "shop.hprof"))
        self.heapdom("analyze", "shop.hprof", "-o", "NUL")
        self.assertEqual(set(os.listdir(self.folder)), before | {"report.json"})
        self.assertIn(b"is an input", self.heapdom("analyze", "shop.hprof", "-o", "SHOP.HPROF", status=2).stderr)
        self.assertIn(b"directory", self.heapdom("analyze", ".", status=2).stderr)
        self.assertIn(
            b"Shop.pages", self.heapdom("analyze", "-", input=(self.folder / "shop.hprof.gz").read_bytes()).stdout
        )
        self.assertIn(b"jcmd", self.heapdom("capture", status=2).stderr)

    def test_a_printed_command_runs_in_cmd(self):
        (self.folder / "shop.hprof").rename(self.folder / "a & b.hprof")
        self.environment["HEAPDOM_SHELL"] = "cmd"
        typed = b'heapdom analyze "a & b.hprof"\r\nexit\r\n'
        screen = self.run_here("wine", "cmd", "/q", "/k", input=typed).stdout
        command = screen[screen.index(b"heapdom cut") :].splitlines()[0]
        self.assertIn(b'"a & b.hprof"', command)
        self.assertIn(
            b"frees", self.run_here("wine", "cmd", "/q", "/k", input=command + b"\r\nexit\r\n").stdout.lower()
        )

    def test_the_explorer(self):
        tmux = ["tmux", "-S", str(self.folder / "tmux")]
        self.addCleanup(subprocess.run, [*tmux, "kill-server"], stderr=subprocess.DEVNULL)
        line = "wine heapdom shop.hprof; echo ended with $?; sleep 600"
        self.run_here(*tmux, "new-session", "-d", "-x", "120", "-y", "40", line)
        for keys, words in [([], "Shop.pages"), (["?"], "Undo"), (["Escape"], "Shop.pages"), (["C-c"], "ended with 0")]:
            self.run_here(*tmux, "send-keys", *keys)
            deadline = time.monotonic() + 60
            while words.lower() not in (screen := self.run_here(*tmux, "capture-pane", "-p").stdout.decode()).lower():
                self.assertLess(time.monotonic(), deadline, f"no {words} in:\n{screen}")
                time.sleep(0.1)


if __name__ == "__main__":
    unittest.main()
