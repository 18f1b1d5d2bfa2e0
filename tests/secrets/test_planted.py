#!/usr/bin/env python3
"""Plants random secrets in random places of real programs. None may be in a redacted copy, or in any default output.

heapdom must be on PATH. JAVA_17_HOME and JAVA_25_HOME name the JDKs. SEEDS=4,5,6 chooses other seeds.
"""

import json
import os
import random
import re
import string
import struct
import subprocess
import tempfile
import unittest
from pathlib import Path

HERE = Path(__file__).resolve().parent
SEEDS = [int(seed) for seed in os.environ.get("SEEDS", "1,2,3").split(",")]
# Each writes to standard output, or to the file `out`.
OUTPUTS = [
    "analyze dump --all",
    "analyze dump --all --json",
    "analyze dump --all --format html",
    "types dump --json",
    "export dump",
    "export dump --references",
    "export dump --format folded",
    "diff dump dump --json",
    "check dump --save-baseline out",
    "check dump --init --budget out",
    "check dump --json",
    "check dump --format junit",
]


def places_in(program):
    return sorted(set(re.findall(r'"((?:text|number) (?:as|in|by) [\w ]+)"', (HERE / program).read_text())))


def secret_for(place, chance, numbers):
    def letters(count, alphabet=string.ascii_lowercase):
        return "".join(chance.choices(alphabet, k=count))

    if place.startswith("number"):
        return str(chance.randrange(*numbers))
    styles = [
        letters(10),
        letters(6) + letters(7).title(),
        f"{letters(6)}.{letters(7)}@corp.test",
        f"sk_live_{letters(20, string.ascii_letters)}",
        f"user_{letters(9)}",
        f"session-{letters(16, string.hexdigits)}",
    ]
    return chance.choice(styles)


def spellings(secret):
    texts = [secret.encode(encoding) for encoding in ["ascii", "utf-16-le", "utf-16-be"]]
    return texts + ([struct.pack(">q", int(secret))] if secret.isdigit() else [])


def rows_of(snapshot):
    """For each node, its edges by name or index."""
    meta, strings, edges = snapshot["snapshot"]["meta"], snapshot["strings"], iter(snapshot["edges"])
    width, rows = len(meta["node_fields"]), []
    for count in snapshot["nodes"][meta["node_fields"].index("edge_count") :: width]:
        row = {}
        for _ in range(count):
            kind, name, target = next(edges), next(edges), next(edges)
            row[name if meta["edge_types"][0][kind] in ("element", "hidden") else strings[name]] = target // width
        rows.append(row)
    return rows


def pieces_of_built_texts(snapshot):
    """The nodes that the texts in `built` and the arrays in `characters` are made of."""
    rows, pieces = rows_of(snapshot), set()
    for row in rows:
        rope = rows[row["built"]] if "built" in row else {}
        while "second" in rope:
            pieces.add(rope["second"])
            rope = rows[rope["first"]]
        if "characters" in row:
            pieces.update(target for name, target in rows[row["characters"]].items() if isinstance(name, int))
    return pieces


class Planted(unittest.TestCase):
    def run_here(self, *command):
        environment = {**os.environ, "HEAPDOM_CACHE_DIR": str(self.folder / "cache")}
        done = subprocess.run(command, cwd=self.folder, env=environment, capture_output=True)
        self.assertIn(done.returncode, [0, 1] if "check" in command else [0], done.stderr.decode())
        return done.stdout + done.stderr

    def check(self, seed, launcher, program, numbers):
        """Every place gets a secret, and some get more. A few hold so much that reports lead through them."""
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        chance, places = random.Random(seed), places_in(program)
        places += chance.choices(places, k=len(places))
        chance.shuffle(places)
        plan = [(place, secret_for(place, chance, numbers), chance.choice([2, 2, 2, 3000])) for place in places]
        (self.folder / "plan").write_text("".join(f"{place}\t{secret}\t{load}\n" for place, secret, load in plan))
        (self.folder / "heapdom.toml").write_text('[[limit]]\nmax_retained = "1 kB"\n[[limit]]\nmax_leaks = 0\n')
        name = "dump.hprof" if program.endswith(".java") else "dump"
        self.run_here(launcher, HERE / program, "plan", name)
        (self.folder / name).rename(self.folder / "dump")

        def told_by(content):
            return [(place, secret) for place, secret, _ in plan if any(it in content for it in spellings(secret))]

        self.assertGreater(len(told_by((self.folder / "dump").read_bytes())), len(plan) * 2 // 3)
        listed = self.run_here("heapdom", "redact", "dump", "-o", "copy", "--json")
        self.assertEqual(told_by(listed + (self.folder / "copy").read_bytes()), [], "redact")
        for command in OUTPUTS:
            out = self.folder / "out"
            out.unlink(missing_ok=True)
            content = self.run_here("heapdom", *command.split()) + (out.read_bytes() if out.exists() else b"")
            # A report says where the code is, so that people can open it.
            told = [it for it in told_by(content) if it[0] not in ("text as a folder", "text as a host")]
            self.assertEqual(told, [], command)

    def query(self, dump, sql):
        return json.loads(self.run_here("heapdom", "query", dump, sql, "--json"))["rows"][0][0]

    def test_a_jvm(self):
        for seed in SEEDS:
            with self.subTest(seed=seed):
                java = Path(os.environ[f"JAVA_{[17, 25][seed % 2]}_HOME"], "bin/java")
                self.check(seed, java, "Planted.java", (10**14, 10**18))
                boxes = "SELECT count(DISTINCT value_id) FROM entries('Planted.digits')"
                self.assertEqual([self.query(dump, boxes) > 1 for dump in ["dump", "copy"]], [True, False])
                slots = "SELECT max(key) >= count(*) FROM entries('Planted.byNumber.table') WHERE value_id IS NOT NULL"
                self.assertEqual([self.query(dump, slots) for dump in ["dump", "copy"]], [1, 0])
                entries = "SELECT count(*) FROM entries('Planted.byNumber')"
                self.assertEqual(self.query("dump", entries), self.query("copy", entries))

    def test_node(self):
        for seed in SEEDS:
            with self.subTest(seed=seed):
                self.check(seed, "node", "planted.js", (10**9, 2**31))
                before, after = (json.loads((self.folder / name).read_bytes()) for name in ["dump", "copy"])
                self.assertGreater(len(pieces_of_built_texts(before)), 20)
                # One stands for all characters, and one for all pairs of digits.
                self.assertIn(len(pieces_of_built_texts(after)), [2, 3])


if __name__ == "__main__":
    unittest.main()
