#!/usr/bin/env python3
"""Secrets that real programs have planted must be absent from a redacted copy, and from all that the MCP server says.

heapdom must be on PATH. JAVA_17_HOME and JAVA_25_HOME name the JDKs.
"""

import json
import os
import re
import shutil
import struct
import subprocess
import tempfile
import unittest
from pathlib import Path

from same_suspects import diagnosis

HERE = Path(__file__).resolve().parent
TEXT = ["PLANTED".encode(encoding) for encoding in ["ascii", "utf-16-le", "utf-16-be"]]
IN_JAVA = [
    *TEXT,
    *(f"PLANTED{place}".encode() for place in ["constant", "literal", "environment", "argument", "property", "folder"]),
    *(struct.pack(">q", 7_100_000_000_000_000_000 + number) for number in range(1, 8)),
    *(struct.pack(">d", number) for number in [12345.678901, 23456.789012]),
]
# Four bytes could be in a dump once by chance.
INTEGERS_IN_JAVA = [struct.pack(">i", 1_900_000_000 + number) for number in range(1, 9)]
PLACES_IN_NODE = "SMALL BARE WIDE99 GETTER MAPKEY WEAK SYMBOL PATTERN LOGIN QUERY source literalKey environment"
IN_NODE = [b"LANTED", b"ANTEDPARENT", *(f"PLANTED{place}".encode() for place in PLACES_IN_NODE.split())]
IN_NODE += [b"1900000001", b"1900000002", b"12345.678901"]
IN_ANSWERS = re.compile(r"ANTED|7100000000000000|19000000\d\d|12345\.6|23456\.7")


class Secrets(unittest.TestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.environment = {
            **os.environ,
            "TOKEN": "PLANTEDenvironment",
            "HEAPDOM_CACHE_DIR": str(self.folder / "cache"),
        }

    def run_here(self, *command):
        done = subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True, text=True)
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def dump_of_java(self, version):
        home = Path(os.environ[f"JAVA_{version}_HOME"])
        (self.folder / "PLANTEDfolder").mkdir()
        self.run_here(home / "bin/javac", "-d", "classes", HERE / "Secrets.java")
        self.run_here(home / "bin/jar", "cfe", "PLANTEDfolder/bank.jar", "Secrets", "-C", "classes", ".")
        self.run_here(
            home / "bin/java", "-Dkey=PLANTEDproperty", "-jar", "PLANTEDfolder/bank.jar", "app.hprof", "PLANTEDargument"
        )
        return "app.hprof"

    def dump_of_node(self):
        shutil.copy(HERE / "secrets.js", self.folder)
        self.run_here("node", "secrets.js", "app.heapsnapshot", "PLANTEDargument")
        return "app.heapsnapshot"

    def check_copy(self, dump, secrets):
        listed = self.run_here("heapdom", "redact", dump, "-o", "copy")
        before, after = ((self.folder / name).read_bytes() for name in [dump, "copy"])
        self.assertEqual([secret for secret in secrets if secret not in before], [])
        found = [after[max(0, at - 40) : at + 60] for secret in secrets if (at := after.find(secret)) >= 0]
        self.assertEqual(found, [])
        reports = [json.loads(self.run_here("heapdom", "analyze", name, "--json")) for name in [dump, "copy"]]
        self.assertEqual(reports[0]["suspects"][0]["verdict"], "leak")
        self.assertEqual(diagnosis(reports[0]), diagnosis(reports[1]))
        return listed, before, after

    def check_java(self, version):
        listed, before, after = self.check_copy(self.dump_of_java(version), IN_JAVA)
        for secret in INTEGERS_IN_JAVA:
            self.assertLess(after.count(secret), min(2, before.count(secret)), secret)
        self.assertIn("bank.jar", listed)
        self.assertIn("java.vm.compressedOopsMode", self.run_here("heapdom", "properties", "copy"))
        sql = "SELECT DISTINCT field(id, 'retryCount') = 7, field(id, 'closed'), length(field(id, 'wide')) FROM instances('Account')"
        self.assertEqual(json.loads(self.run_here("heapdom", "query", "copy", sql, "--json"))["rows"], [[0, 1, 12]])

    def test_a_copy_of_jvm_17(self):
        self.check_java(17)

    def test_a_copy_of_jvm_25(self):
        self.check_java(25)

    def test_a_copy_of_node(self):
        _, before, after = self.check_copy(self.dump_of_node(), IN_NODE)
        before, after = json.loads(before), json.loads(after)
        self.assertEqual((list(before), before["snapshot"]), (list(after), after["snapshot"]))
        lengths = [[len(text.encode("utf-16", "surrogatepass")) for text in it["strings"]] for it in [before, after]]
        self.assertTrue(lengths[0] == lengths[1][: len(lengths[0])])

    def answers(self, dump, calls, *flags):
        """The text of each, whether it is an error or not."""
        start = {"protocolVersion": "2025-11-25", "capabilities": {}, "clientInfo": {"name": "test", "version": "1"}}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen(
            ["heapdom", "mcp", *flags], cwd=self.folder, env=self.environment, text=True, **pipes
        ) as server:

            def ask(number, method, parameters):
                print(
                    json.dumps({"jsonrpc": "2.0", "id": number, "method": method, "params": parameters}),
                    file=server.stdin,
                    flush=True,
                )
                return json.loads(server.stdout.readline())["result"]

            ask(0, "initialize", start)
            print(json.dumps({"jsonrpc": "2.0", "method": "notifications/initialized"}), file=server.stdin, flush=True)
            calls = [{"name": tool, "arguments": {"dump": dump, "limit": 200, **more}} for tool, more in calls]
            return [ask(number, "tools/call", call)["content"][0]["text"] for number, call in enumerate(calls, 1)]

    def check_server(self, dump, telling):
        """Each call tells a secret if it may."""
        for call, shown, hidden in zip(
            telling, self.answers(dump, telling, "--show-values"), self.answers(dump, telling)
        ):
            self.assertRegex(shown, IN_ANSWERS, call)
            self.assertNotRegex(hidden, IN_ANSWERS, call)

    def test_the_server_on_a_jvm(self):
        first = "object('Secrets.accounts[0]')"
        queries = [
            f"SELECT * FROM fields({first})",
            f"SELECT field({first}, 'card')",
            f"SELECT field({first}, 'boxedInt')",
            f"SELECT text(ref({first}, 'chars'))",
            f"SELECT group_concat(char(value), '') FROM entries(ref({first}, 'bytes'))",
            "SELECT * FROM entries('Secrets.byKey')",
            "SELECT * FROM properties WHERE name = 'key'",
            "SELECT 'PLANTED' AS yes FROM instances('Account') WHERE field(id, 'latin1') LIKE 'PL%' LIMIT 1",
            """SELECT iif(ref('Secrets', 'byKey["PLANTEDkey"]') IS NULL, '', 'PLANTED') AS yes""",
        ]
        calls = [("inspect", {"object": name}) for name in ["Secrets", "Secrets.byKey", "Secrets.accounts[0]"]]
        calls += [
            ("inspect", {"object": f"Secrets.accounts[0].{name}"}) for name in ["latin1", "bytes", "ints", "decimal"]
        ]
        calls += [("find", {"type": "Account", "columns": ["pin"]}), ("find", {"type": "java.lang.StringBuilder"})]
        calls += [("analyze", {"sections": ["waste"]})]
        self.check_server(self.dump_of_java(17), calls + [("query", {"sql": sql}) for sql in queries])

    def test_the_server_on_node(self):
        dump, names = (
            self.dump_of_node(),
            ["small", "symbol", "bare", "wide", "numbered", "map", "set", "weak", "key", "pattern", "environment"],
        )
        calls = [("inspect", {"object": f"global.places.{name}"}) for name in names]
        queries = [
            "SELECT * FROM fields('global.places.wide')",
            "SELECT * FROM entries('global.places.wide')",
            "SELECT * FROM refs WHERE source = object('global.places.numbered')",
            "SELECT * FROM referrers('global.places.key')",
            "SELECT field('global.places.wide', 'PLAxTEDWIDE1')",
            "SELECT field('global.places', 'float')",
        ]
        for guess in ["wide.PLANTEDWIDE1", "small.PLANTEDliteralKey", "numbered[1900000001]"]:
            right, wrong = (f"global.places.{name}" for name in [guess, guess.replace("ED", "EX").replace("01", "03")])
            told = self.answers(dump, [("inspect", {"object": name}) for name in [right, wrong]])
            self.assertEqual(told[0].replace(right, ""), told[1].replace(wrong, ""))
        self.check_server(dump, calls + [("query", {"sql": sql}) for sql in queries])


if __name__ == "__main__":
    unittest.main()
