// What each runner must say of some actions. Each entry of a table prepares an action, and returns it.
'use strict';
const assert = require('node:assert');
const {EventEmitter} = require('node:events');
const fs = require('node:fs');
const path = require('node:path');
const {Writable} = require('node:stream');
const {assertNoLeak} = require('heapdom');

let counter = 0;

const healthy = {
  ajv() {
    const validate = new (require('ajv'))().compile({type: 'object', properties: {id: {type: 'integer'}}});
    return () => validate({id: `wrong ${counter++}`});
  },
  express() {
    const app = require('express')().get('/cart/:id', (request, response) => response.json(request.params));
    return () => require('supertest')(app).get(`/cart/${counter++}`).expect(200);
  },
  fastify() {
    const app = require('fastify')().get('/cart/:id', async request => request.params);
    return () => app.inject(`/cart/${counter++}`);
  },
  handlebars: () => () => require('handlebars').compile(`<p>{{name}} ${counter++}</p>`)({name: 'Zoe'}),
  lodash: () => () => require('lodash').cloneDeep({rows: [{id: counter++}]}),
  'lru-cache, far from full'() {
    const cache = new (require('lru-cache').LRUCache)({max: 5000});
    return () => cache.set(`key ${counter++}`, {});
  },
  pino() {
    const log = require('pino')(new Writable({write: (chunk, encoding, done) => done()}));
    return () => log.child({request: counter++}).info('served');
  },
  react() {
    const {createElement, useState} = require('react');
    const Row = () => createElement('li', null, useState(counter++)[0]);
    return () => require('react-dom/server').renderToString(createElement('ul', null, createElement(Row)));
  },
  rxjs() {
    const {Subject, map} = require('rxjs');
    const prices = new Subject();
    return () => prices.pipe(map(price => price + counter++)).subscribe(() => {}).unsubscribe();
  },
  sinon() {
    const spy = require('sinon').spy();
    return () => spy({order: counter++});
  },
  zod() {
    const {z} = require('zod-fixed');
    return () => z.object({id: z.number().describe('Which')}).safeParse({id: counter++});
  },
};

/** Each with words that its failure must have. */
const leaking = {
  listeners: ['function onChange', () => {
    const bus = new EventEmitter().setMaxListeners(0);
    return () => bus.on('change', function onChange() {});
  }],
  'a map': ['Receipt', () => {
    class Receipt { total = 0; }
    const receipts = new Map();
    return () => receipts.set(`order ${counter++}`, new Receipt());
  }],
  'a chain': ['Revision', () => {
    class Revision {
      constructor(previous) { this.previous = previous; }
    }
    let latest;
    return () => { latest = new Revision(latest); };
  }],
};

/** Runs an action that leaks, and returns the signature that its failure prints. */
async function failsNaming(words, action) {
  const report = await assertNoLeak(action).then(() => 'it passed', failure => failure.message);
  assert.ok(report.includes(words), report);
  fs.rmSync(path.dirname(report.split('is kept: ')[1]), {recursive: true});
  return JSON.parse(report.match(/`accept`: {2}(.*)/)[1]);
}

/** `test` and `mock` are the runner's own. */
function register(test, mock) {
  for (const [name, prepare] of Object.entries(healthy)) test(`healthy ${name}`, () => assertNoLeak(prepare()));
  test('healthy mock', () => {
    const send = mock(async () => ({sent: true}));
    return assertNoLeak(() => send({order: counter++}, function onSent() {}));
  });
  test('healthy output', () => assertNoLeak(() => console.log(`order ${counter++}`)));
  for (const [name, [words, prepare]] of Object.entries(leaking)) {
    test(`${name} leaks until its signature is accepted`, async () => {
      const action = prepare();
      await assertNoLeak(action, {accept: [await failsNaming(words, action)]});
    });
  }
}

module.exports = {failsNaming, register};
