#!/usr/bin/env node
// Runs the binary.
const { spawn } = require("node:child_process");

const { installedBinary, packageName } = require("./binary.js");

const isWindows = process.platform === "win32";

/**
 * @param {string} message
 * @returns {never}
 */
function fail(message) {
  console.error(`error: ${message}`);
  process.exit(2);
}

const binary =
  installedBinary() ??
  fail(`the package ${packageName} is not installed; it may not exist, or optional dependencies were left out`);

// heapdom cleans up on a signal, and this must outlive it. These are the signals that people and supervisors send to
// end a program. The handlers come first, since a signal between the start and them would leave heapdom running alone.
/** @type {NodeJS.Signals[]} */
const signals = ["SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGALRM", "SIGUSR1", "SIGUSR2"];
for (const signal of signals) {
  // On Windows the console has told heapdom already, and passing the signal on would kill it.
  process.on(signal, () => isWindows || child.kill(signal));
}

const child = spawn(binary, process.argv.slice(2), { stdio: "inherit" });
child.on("error", (cause) => fail(`cannot run heapdom: ${cause.message}`));

child.on("exit", (status, signal) => {
  process.exitCode = status ?? 2;
  if (signal) {
    process.removeAllListeners(signal);
    process.kill(process.pid, signal);
  }
});
