#!/usr/bin/env python3
"""`capture` and `watch` by the address of a debugging port. Beyond what `support.py` names, they need Chromium."""

import contextlib
import functools
import http.client
import http.server
import json
import os
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time
import unittest
from pathlib import Path

from support import Case, Running, free_port, wait_for

PAGES = {
    "cart.html": """<title>Cart</title><script>
        class Row { cells = Array.from({ length: 500 }, Math.random); }
        const rows = [];
        setInterval(() => rows.push(new Row()), 5);
    </script>""",
    "help.html": "<title>Help</title>",
    "leaving.html": "<script>setInterval(() => fetch('go').then((it) => it.ok && location.assign('help.html')), 50)</script>",
}
CHROMIUM_FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-sync
    --disable-component-update --disable-background-timer-throttling --remote-debugging-port=0""".split()


class QuietHandler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class Address(Case):
    def serve(self):
        self.site = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for name, content in PAGES.items():
            (self.site / name).write_text(content)
        handler = functools.partial(QuietHandler, directory=self.site)
        server = self.enterContext(http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler))
        threading.Thread(target=server.serve_forever, daemon=True).start()
        self.addCleanup(server.shutdown)
        return server.server_port

    def browse(self, first, *others):
        """Returns the address of the debugging port, once the pages have loaded."""
        site = f"http://127.0.0.1:{self.serve()}"
        profile = Path(self.enterContext(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        command = [shutil.which("chromium"), *CHROMIUM_FLAGS, *as_root, f"--user-data-dir={profile}", f"{site}/{first}"]
        browser = self.enterContext(subprocess.Popen(command, stderr=subprocess.DEVNULL, process_group=0))
        self.addCleanup(os.killpg, browser.pid, signal.SIGKILL)
        announced = profile / "DevToolsActivePort"
        wait_for(lambda: announced.exists() and announced.read_text())
        address = f"127.0.0.1:{announced.read_text().split()[0]}"

        def ask(method, path):
            with contextlib.closing(http.client.HTTPConnection(address)) as connection:
                connection.request(method, path)
                return json.load(connection.getresponse())

        for page in others:
            ask("PUT", f"/json/new?{site}/{page}")
        wait_for(
            lambda: sum(page["url"].startswith(site) and page["title"] != "" for page in ask("GET", "/json"))
            > len(others)
        )
        time.sleep(1)
        return address

    def test_a_page_is_chosen_and_its_leak_is_found(self):
        address = self.browse("help.html?token=hunter2", "cart.html")
        refusal = self.heapdom("capture", address, status=2).stderr
        self.assertRegex(refusal, "several pages: .*cart.html.*help.html.*--page")
        self.assertNotIn("hunter2", refusal)
        self.assertIn("no page", self.heapdom("capture", address, "--page", "checkout", status=2).stderr)

        diff = json.loads(self.heapdom("watch", address, "--page", "CART", "--every", "2s", "--json", status=1).stdout)
        leak = diff["suspects"][0]
        self.assertEqual((leak["verdict"], leak["type"], leak["growth"]["old_entries"]), ("leak", "Row", "stay"))
        taken = 4000 * (leak["growth"]["entries"][-1] - leak["growth"]["entries"][0])
        self.assertAlmostEqual(diff["live_bytes"][-1] - diff["live_bytes"][0], taken, delta=taken / 5)

    def test_a_page_that_navigates_away_ends_the_series(self):
        command = ["heapdom", "watch", self.browse("leaving.html"), "--every", "3s"]
        watch = self.enterContext(subprocess.Popen(command, cwd=self.out, text=True, stderr=subprocess.PIPE))
        next(line for line in watch.stderr if line.startswith("dump 1"))
        (self.site / "go").touch()
        self.assertIn("has gone to another address", watch.stderr.read())
        self.assertEqual(watch.wait(), 2)

    def test_node_needs_no_signal_and_its_port_stays_open(self):
        port = free_port()
        node = Running(self, ["node", f"--inspect={port}", "leaky.js", "--small"])
        diff = json.loads(
            self.heapdom("watch", f"localhost:{port}", "--every", "1s", "--trace", "--json", status=1).stdout
        )
        self.assertIn("orders", diff["suspects"][0]["headline"])
        self.assertTrue(diff["suspects"][0]["stacks"])
        self.assertEqual((len(diff["process"]["resident_bytes"]), node.ports()), (5, [port]))
        node.check_unharmed()

    def test_a_port_that_is_closed_or_is_something_else(self):
        self.assertIn("nothing listens", self.heapdom("capture", f":{free_port()}", status=2).stderr)
        self.assertIn("not answer as an inspector", self.heapdom("capture", f":{self.serve()}", status=2).stderr)
        with socket.create_server(("127.0.0.1", 0)) as silent:
            said = self.heapdom("watch", f":{silent.getsockname()[1]}", status=2).stderr
        self.assertIn("not answer as an inspector", said)
        self.assertEqual(os.listdir(self.out), [])


if __name__ == "__main__":
    unittest.main()
