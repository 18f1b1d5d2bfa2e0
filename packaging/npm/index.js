// A leak test in one line. It only loops and takes snapshots; `heapdom check` judges them.
"use strict";
const { execFile } = require("node:child_process");
const fs = require("node:fs");
const os = require("node:os");
const path = require("node:path");
// A test may put fake timers in the place of the global ones.
const { setTimeout: realSetTimeout } = require("node:timers");
const v8 = require("node:v8");

const { installedBinary } = require("./binary.js");

const DEFAULT_LOOPS = 20;
// A cache that warms up grows too, so only what grows to the last of these is a leak.
const MAX_SNAPSHOTS = 5;

/** @type {typeof import("./index").assertNoLeak} */
async function assertNoLeak(action, { loops = DEFAULT_LOOPS, accept = [], page } = {}) {
  if (!Number.isInteger(loops) || loops < 1) throw new RangeError(`loops must be a whole number from 1 on, not ${loops}`);
  const heap = page ? await heapOfPage(page) : ownHeap();
  const folder = fs.mkdtempSync(path.join(os.tmpdir(), "heapdom-"));
  const flags = ["--loops", String(loops), ...accept.map((signature) => `--accept=${signature}`)];
  /** @type {string[]} */
  const snapshots = [];
  /** @type {string | undefined} */
  let report;
  try {
    do {
      for (let loop = 0; loop < loops; loop++) await action();
      const file = path.join(folder, `${snapshots.length + 1}.heapsnapshot`);
      await heap.write(file);
      snapshots.push(file);
      report = snapshots.length > 1 ? await check(folder, [...snapshots, ...flags]) : undefined;
    } while (snapshots.length < 2 || (report && snapshots.length < MAX_SNAPSHOTS));
  } catch (failure) {
    report = undefined;
    throw failure;
  } finally {
    removeAllBut(folder, report && snapshots.at(-1));
    await heap.close();
  }
  if (report) throw new Error(`Each run leaves something behind.\n\n${report}\nThe last snapshot is kept: ${snapshots.at(-1)}`);
}

/** @typedef {{write(file: string): Promise<void>, close(): Promise<void>}} Heap */

/** @returns {Heap} */
function ownHeap() {
  return {
    async write(file) {
      // What the last run left for the next turn of the event loop is no leak.
      await new Promise((resolve) => realSetTimeout(resolve));
      v8.writeHeapSnapshot(file);
    },
    async close() {},
  };
}

/**
 * One session serves all snapshots, since the browser numbers its objects anew for each.
 * @param {any} page
 * @returns {Promise<Heap>}
 */
async function heapOfPage(page) {
  const session = await (page.createCDPSession ? page.createCDPSession() : page.context().newCDPSession(page));
  let target = "";
  session.on("HeapProfiler.addHeapSnapshotChunk", (/** @type {{chunk: string}} */ { chunk }) => fs.appendFileSync(target, chunk));
  return {
    async write(file) {
      target = file;
      await session.send("HeapProfiler.collectGarbage");
      await session.send("HeapProfiler.takeHeapSnapshot");
    },
    // The page may have closed, and then its own error says more.
    close: () => session.detach().catch(() => {}),
  };
}

/**
 * @param {string} folder
 * @param {string[]} words
 * @returns {Promise<string | undefined>} The report, if the check fails.
 */
function check(folder, words) {
  // In this folder, no budget of the project's is found by accident.
  const options = { cwd: folder, env: { ...process.env, HEAPDOM_CACHE_DIR: path.join(folder, "cache") } };
  const binary = installedBinary() ?? "heapdom";
  return new Promise((resolve, reject) => {
    execFile(binary, ["check", ...words], options, (failure, report, messages) => {
      if (!failure) resolve(undefined);
      else if (failure.code === 1) resolve(report);
      else reject(new Error(`heapdom could not check the snapshots: ${messages || failure.message}`));
    });
  });
}

/**
 * @param {string} folder
 * @param {string | undefined} kept
 */
function removeAllBut(folder, kept) {
  const all = kept ? fs.readdirSync(folder).map((name) => path.join(folder, name)) : [folder];
  for (const file of all.filter((file) => file !== kept)) fs.rmSync(file, { recursive: true, force: true });
}

module.exports = { assertNoLeak };
