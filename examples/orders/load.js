// Asks the server for so many orders, or until it ends.
const { setTimeout: sleep } = require('node:timers/promises');

/** @param {number} id */
const order = id => fetch(`http://localhost:${process.env.PORT ?? 3111}/orders/${id}`).then(answer => answer.text());

async function main() {
  // The server may still be starting.
  for (let tries = 0; tries < 300 && !(await order(0).catch(() => '')); tries++) await sleep(100);
  for (let id = 1; id <= Number(process.argv[2] ?? Infinity); id++) await order(id);
}

main().catch(() => process.exit(1));
