// Leaks steadily, answers each line of its input, and ends with its input.
class Order {
  receipt = Array.from({ length: process.argv.includes("--small") ? 250 : 2500 }, (_, index) => index);
}

/** @type {Order[]} */
const orders = [];
setInterval(() => orders.length < (process.argv.includes("--small") ? 20_000 : 2000) && orders.push(new Order()), 5).unref();

// As many servers do. A signal that is sent without good reason ends the test.
if (process.argv.includes("--stop-on-sigusr2")) process.on("SIGUSR2", () => process.exit(3));
if (process.env.TITLE) process.title = process.env.TITLE;
// As a server of another protocol might, it ends on a request that it does not understand.
if (process.argv.includes("--serve")) require("node:net").createServer(() => process.exit(4)).listen(0, "127.0.0.1");
if (process.argv.includes("--worker")) new (require("node:worker_threads").Worker)("setInterval(() => {}, 1000)", { eval: true }).unref();
if (process.argv.includes("--long-array")) Object.assign(globalThis, { long: Array.from({ length: 500_000 }, () => orders) });
if (process.argv.includes("--long-text")) Object.assign(globalThis, { long: Buffer.alloc(20e6, "a").toString().toUpperCase() });

process.stdin.on("data", () => console.log(Object.getPrototypeOf(orders) === Array.prototype ? "alive" : "trapped"));
console.log("alive");
while (process.argv.includes("--spin")) orders.length = 0;
if (process.argv.includes("--block")) setImmediate(() => require("node:child_process").execSync("sleep 4"));
