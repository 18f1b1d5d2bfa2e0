#!/usr/bin/env python3
"""Which leak is in the most pods? Reads FLEET/pod=NAME/, each written by `heapdom export --format parquet`."""

import argparse
import json
from pathlib import Path
from typing import Any

QUERY = """
SELECT key, count(DISTINCT pod) AS pods, sum(bytes + native_bytes) AS bytes
FROM suspects WHERE verdict = 'leak'
GROUP BY key ORDER BY pods DESC, bytes DESC, key
"""


def on_duckdb(fleet: Path) -> list[tuple[Any, ...]]:
    import duckdb

    duckdb.read_parquet(f"{fleet}/*/suspects.parquet", hive_partitioning=True).create_view("suspects")
    return list(duckdb.execute(QUERY).fetchall())


def on_spark(fleet: Path) -> list[tuple[Any, ...]]:
    from pyspark.sql import SparkSession  # type: ignore[import-not-found, unused-ignore]

    spark = SparkSession.builder.config("spark.ui.enabled", "false").getOrCreate()
    suspects = spark.read.option("basePath", str(fleet)).parquet(*map(str, fleet.glob("*/suspects.parquet")))
    suspects.createOrReplaceTempView("suspects")
    return [tuple(row) for row in spark.sql(QUERY).collect()]


def main() -> None:
    engines = {"duckdb": on_duckdb, "spark": on_spark}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("engine", choices=engines)
    parser.add_argument("fleet", type=Path)
    options = parser.parse_args()
    for key, pods, size in engines[options.engine](options.fleet.resolve()):
        # The key has names from the dump. As JSON, they cannot steer a terminal.
        print(f"{pods:5} pods {size:15,} bytes  {json.dumps(key)}")


if __name__ == "__main__":
    main()
