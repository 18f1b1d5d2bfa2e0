// Run it with `npm install && node --test`. With LEAK=1 the server forgets to remove its listeners, and the test fails.
'use strict';
const {EventEmitter} = require('node:events');
const {test} = require('node:test');
const {assertNoLeak} = require('heapdom');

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

const server = new Server();

test('no session outlives its request', () => assertNoLeak(() => server.serve()));
