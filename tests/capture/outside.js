// Leaks in the way that its argument names, by the clock. It answers each line of input.
const { Worker, isMainThread, workerData } = require("node:worker_threads");
const fs = require("node:fs");
const readline = require("node:readline");
const zlib = require("node:zlib");

/** @type {unknown[]} */
const kept = [];

class Job {
  pixels = Array.from({ length: 250 }, Math.random);
}

/** @param {string} role */
const start = (role) => new Worker(__filename, { workerData: role });

/** @type {Record<string, () => unknown>} */
const ways = {
  buffers: () => setInterval(() => kept.push(Buffer.alloc(200_000, 1)), 20),
  workers: () => ["healthy", "leaking"].map(start),
  "short-lived worker": () => ["healthy", "ending"].map(start),
  "blocked worker": () => start("blocked"),
  handles: () => {
    for (let count = 0; count < 20; count++) {
      kept.push(zlib.createGzip(), zlib.createGzip().destroy());
      kept.push(fs.createReadStream("/dev/null"), fs.createWriteStream("/dev/null").end());
    }
  },
  healthy: () => setInterval(() => new Job(), 2),
  leaking: () => setInterval(() => kept.push(new Job()), 2),
  ending: () => setTimeout(() => {}, 3000),
  blocked: () => require("node:child_process").execSync("sleep 20"),
};

ways[isMainThread ? process.argv[2] : workerData]();
if (isMainThread) {
  setTimeout(() => console.log("alive"), 500);
  const input = readline.createInterface({ input: process.stdin });
  input.on("line", () => console.log("alive")).on("close", () => process.exit());
}
