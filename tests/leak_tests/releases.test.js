// Real packages, each in a release that leaks and in one that has the fix.
'use strict';
const {once} = require('node:events');
const http = require('node:http');
const {test} = require('node:test');
const {assertNoLeak} = require('heapdom');

const {failsNaming} = require('./cases.js');

let counter = 0;

/** Each with words that its failure must have, and a function that prepares an action with the package. */
const packages = {
  debug: ['instances', ({default: createDebug}) => () => createDebug(`request:${counter++}`)('served')],
  zod: ['globalRegistry', ({z}) => () => z.string().describe('What to look for')],
  'p-timeout': ["'abort' listeners", ({default: pTimeout}) => {
    const {signal} = new AbortController();
    return () => pTimeout(Promise.resolve(), {milliseconds: 1000, signal});
  }],
  metrics: ['_unreportedAccumulations', ({MeterProvider, MetricReader}) => {
    const provider = new MeterProvider();
    const readers = [new MetricReader(), new MetricReader()];
    for (const reader of readers) provider.addMetricReader(reader);
    const latency = provider.getMeter('shop').createHistogram('latency');
    return async () => {
      latency.record(counter++);
      for (const reader of readers) await reader.collect();
    };
  }],
  undici: ['Pool', async ({Agent, request}) => {
    const server = http.createServer((incoming, response) => response.setHeader('connection', 'close').end());
    await once(server.listen(0, '127.0.0.1').unref(), 'listening');
    const lookup = (host, options, done) => done(null, [{address: '127.0.0.1', family: 4}]);
    const dispatcher = new Agent({connect: {lookup}});
    return async () => (await request(`http://shop-${counter++}.test:${server.address().port}`, {dispatcher})).body.dump();
  }],
};

for (const [name, [words, prepare]] of Object.entries(packages)) {
  test(`${name} leaks`, async () => void await failsNaming(words, await prepare(await import(`${name}-leaking`))));
  test(`healthy ${name}`, async () => assertNoLeak(await prepare(await import(`${name}-fixed`))));
}
