// Run it with `node --test`. With LEAK=1 the server forgets to remove its listeners, and the test fails.
'use strict';
const assert = require('node:assert');
const {spawnSync} = require('node:child_process');
const {EventEmitter} = require('node:events');
const fs = require('node:fs');
const {test} = require('node:test');
const v8 = require('node:v8');

class Session { open = true; }

class Server {
  bus = new EventEmitter().setMaxListeners(0);

  serve() {
    const session = new Session();
    const close = () => { session.open = false; };
    this.bus.on('shutdown', close);
    if (!process.env.LEAK) this.bus.off('shutdown', close);
  }
}

function assertWithinBudget() {
  const snapshot = v8.writeHeapSnapshot();
  const check = spawnSync('heapdom', ['check', snapshot, '--no-cache'], {encoding: 'utf8'});
  fs.rmSync(snapshot);
  assert.equal(check.status, 0, check.error ?? check.stdout + check.stderr);
}

const server = new Server();

test('no session outlives its request', () => {
  for (let i = 0; i < 500; i++) server.serve();
  assertWithinBudget();
});
