#!/usr/bin/env python3
"""`heapdom mcp`, driven by the official client for Python. heapdom must be on PATH."""

import asyncio
import gzip
import os
import re
import shutil
import tempfile
import unittest
from pathlib import Path

from mcp import Client, StdioServerParameters

FIXTURES = Path(__file__).resolve().parents[2] / "fixtures"


class Server(unittest.IsolatedAsyncioTestCase):
    def setUp(self):
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.allowed = self.folder / "dumps"
        self.allowed.mkdir()
        for name in ["shop.hprof.gz", "shop.heapsnapshot.gz"]:
            shutil.copy(FIXTURES / name, self.allowed)

    def connect(self, *flags):
        environment = {"PATH": os.environ["PATH"], "HEAPDOM_CACHE_DIR": str(self.folder / "cache")}
        return Client(
            StdioServerParameters(command="heapdom", args=["mcp", str(self.allowed), *flags], env=environment)
        )

    async def call(self, client, tool, is_error=False, **arguments):
        result = await client.call_tool(tool, arguments)
        self.assertEqual(bool(result.is_error), is_error, result.content)
        return result.content[0].text

    async def test_from_two_dumps_at_once_to_their_culprits_and_cuts(self):
        async def follow(client, dump):
            screen = await self.call(client, "analyze", dump=dump)
            size = re.search(r"^1\. (\S+ \w+)", screen, re.MULTILINE)[1]
            culprit = re.search(r"heapdom cut \S+ '?([^'\n]*)", screen)[1]
            self.assertIn(f"Frees {size}", await self.call(client, "cut", dump=dump, references=[culprit]))
            return screen, culprit

        async with self.connect() as client:
            self.assertEqual(len((await client.list_tools()).tools), 11)
            in_java, in_node = await asyncio.gather(
                follow(client, "shop.hprof.gz"), follow(client, "shop.heapsnapshot.gz")
            )
        for (screen, _), kind in [(in_java, "HPROF"), (in_node, "V8")]:
            self.assertIn(kind, screen.splitlines()[0])
        self.assertEqual([in_java[1], in_node[1]], ["Shop.pages[*]", "Shop.bus._events.close[*]"])

    async def test_a_path_and_a_link_that_leave_the_folder(self):
        outside = shutil.copy(FIXTURES / "shop.hprof.gz", self.folder)
        (self.allowed / "link").symlink_to(outside)
        async with self.connect() as client:
            for dump in [outside, "../shop.hprof.gz", "link"]:
                self.assertIn("is no file under", await self.call(client, "analyze", is_error=True, dump=dump))

    async def test_values_need_the_flag(self):
        sql = "SELECT count(*) > 0 AS found FROM instances('java.lang.String') WHERE text(id) = 'main'"
        for flags, found in [([], "0"), (["--show-values"], "1")]:
            async with self.connect(*flags) as client:
                answer = await self.call(client, "query", dump="shop.hprof.gz", sql=sql)
            self.assertEqual(answer.split()[-3], found, answer)
            self.assertEqual("withheld" in answer, not flags)

    async def test_descriptions_fit_the_clients_that_cut_them(self):
        async with self.connect() as client:
            self.assertLess(max(len(tool.description.encode()) for tool in (await client.list_tools()).tools), 2048)

    async def test_huge_cells_are_shortened_or_refused(self):
        async with self.connect() as client:
            sql = "SELECT printf('%.500000c', 'x') FROM objects LIMIT 500"
            self.assertLess(len(await self.call(client, "query", dump="shop.hprof.gz", sql=sql)), 24_000)
            await self.call(client, "query", is_error=True, dump="shop.hprof.gz", sql="SELECT zeroblob(900000000)")

    async def test_a_dump_that_is_cut_short_during_a_call_fails_only_that_call(self):
        dump = self.allowed / "live.hprof"
        dump.write_bytes(gzip.decompress((FIXTURES / "shop.hprof.gz").read_bytes()))
        sql = "SELECT sum(length(text(b.id))) FROM (SELECT id FROM objects LIMIT 300) a CROSS JOIN objects b"
        async with self.connect("--show-values") as client:
            await self.call(client, "types", dump="live.hprof")
            asking = asyncio.create_task(self.call(client, "query", is_error=True, dump="live.hprof", sql=sql))
            await asyncio.sleep(0.2)
            dump.write_bytes(b"")
            await asking
            self.assertIn("Shop.pages", await self.call(client, "analyze", dump="shop.hprof.gz"))

    async def test_progress(self):
        reports = []

        async def note(progress, total, message):
            reports.append(message)

        sql = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n"
        async with self.connect() as client:
            endless = asyncio.create_task(
                client.call_tool("query", {"dump": "shop.hprof.gz", "sql": sql}, progress_callback=note)
            )
            async with asyncio.timeout(60):
                while "answering" not in reports:
                    await asyncio.sleep(0.05)
            self.assertFalse(endless.done())
            endless.cancel()
            self.assertIn("java.lang.String", await self.call(client, "types", dump="shop.hprof.gz"))


if __name__ == "__main__":
    unittest.main()
