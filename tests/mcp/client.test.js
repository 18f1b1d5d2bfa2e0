// `heapdom mcp`, driven by the official client for Node. heapdom must be on PATH.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const { after, before, test } = require('node:test');
const { Client } = require('@modelcontextprotocol/sdk/client/index.js');
const { StdioClientTransport } = require('@modelcontextprotocol/sdk/client/stdio.js');

const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'heapdom-mcp-'));
const allowed = path.join(folder, 'dumps');
const client = new Client({ name: 'test', version: '1' });
const ENDLESS = 'WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n';

/**
 * @param {string} fixture
 * @param {string} name
 */
function place(fixture, name) {
  fs.mkdirSync(path.dirname(path.join(folder, name)), { recursive: true });
  fs.copyFileSync(path.join(__dirname, '../../fixtures', fixture), path.join(folder, name));
}

/**
 * @param {string} name
 * @param {Record<string, unknown>} parameters
 */
async function call(name, parameters, isError = false) {
  const result = await client.callTool({ name, arguments: parameters });
  const [{ text }] = /** @type {{ text: string }[]} */ (result.content);
  assert.equal(result.isError ?? false, isError, text);
  return text;
}

before(async () => {
  for (const fixture of ['shop.hprof.gz', 'shop.heapsnapshot.gz', 'growing-1.hprof.xz', 'growing-3.hprof.xz']) {
    place(fixture, `dumps/${fixture}`);
  }
  place('code/classes.jar', 'dumps/classes.jar');
  // Its name starts with that of the allowed folder.
  place('shop.hprof.gz', 'dumps-private/secret.hprof.gz');
  fs.symlinkSync('../dumps-private/secret.hprof.gz', path.join(allowed, 'link.hprof.gz'));
  fs.symlinkSync('../dumps-private', path.join(allowed, 'door'));
  fs.symlinkSync('shop.hprof.gz', path.join(allowed, 'latest'));
  const env = { PATH: process.env.PATH ?? '', HEAPDOM_CACHE_DIR: path.join(folder, 'cache') };
  await client.connect(new StdioClientTransport({ command: 'heapdom', args: ['mcp', allowed, '--code', path.join(allowed, 'classes.jar')], env }));
});

after(async () => {
  await client.close();
  fs.rmSync(folder, { recursive: true });
});

test('the tools take little of the context', async () => {
  const { tools } = await client.listTools();
  assert.equal(tools.length, 11);
  assert.ok(JSON.stringify(tools).length < 13_000);
  assert.ok(tools.every(tool => tool.description && tool.annotations?.readOnlyHint));
});

test('from a dump to its culprit and a cut', async () => {
  const listed = await call('list_dumps', {});
  assert.match(listed, /^4 dumps/);
  const dump = listed.match(/\S+shop\.hprof\.gz/)?.[0];
  const culprit = (await call('analyze', { dump })).match(/heapdom cut \S+ '(.*)'/)?.[1];
  assert.equal(culprit, 'Shop.pages[*]');
  assert.match(await call('cut', { dump, references: [culprit] }), /^Frees 1\.7 MB/);
  const id = (await call('find', { dump, type: 'Session' })).match(/0x[0-9a-f]+/)?.[0];
  assert.match(await call('why', { dump, target: id }), /static Shop\./);
  assert.match(await call('inspect', { dump, object: id }), /Referrers/);
  assert.match(await call('plan', { dump, target: 'Session' }), /Shop\.sessions/);
  assert.match(await call('diff', { dumps: ['growing-1.hprof.xz', 'growing-3.hprof.xz'] }), /Service\.history/);
});

test('from a failing build to the line, in the words of the command line', async () => {
  const dumps = [1, 2, 3].map(number => path.join(allowed, `build/${number}.hprof.xz`));
  for (const [at, dump] of dumps.entries()) place(`growing-${at + 1}.hprof.xz`, path.relative(folder, dump));
  const source = fs.readFileSync(path.join(__dirname, '../../fixtures/programs/Growing.java'), 'utf8');
  const line = source.split('\n').findIndex(text => text.includes('history.add(')) + 1;
  const code = ['--code', path.join(allowed, 'classes.jar'), '--no-cache'];
  /** @type {(text: string) => string | undefined} */
  const firstSuspect = text => text.match(/^1\. .*?(?=:  heapdom cut)/ms)?.[0];

  for (const tool of ['check', 'diff']) {
    const suspect = firstSuspect(await call(tool, { dumps }));
    assert.ok(suspect?.includes(`(Growing.java:${line})`), suspect);
    assert.equal(suspect, firstSuspect(spawnSync('heapdom', [tool, ...dumps, ...code], { encoding: 'utf8' }).stdout));
  }
  assert.match(await call('check', { dumps, accept: ['* in *Service.history'] }), /^Each suspect is one that you have accepted/);

  fs.writeFileSync(path.join(allowed, 'build/budget.toml'), '[[limit]]\ntype = "Growing$Entry"\nmax_objects = 1000\n');
  assert.match(await call('check', { dumps: [dumps[2]], budget: 'build/budget.toml' }), /1,500[^]*Service\.history/);
  assert.match(await call('check', { dumps: [dumps[2]], budget: 'latest' }, true), /must end in \.toml/);
  fs.rmSync(path.join(allowed, 'build'), { recursive: true });
});

test('two dumps at once each get their own answers', async () => {
  const dumps = Array.from({ length: 12 }, (_, index) => (index % 2 ? 'shop.heapsnapshot.gz' : 'growing-1.hprof.xz'));
  const answers = await Promise.all(dumps.map(dump => call('types', { dump })));
  answers.forEach((text, index) => assert.equal(text.includes('java.lang.String'), index % 2 === 0));
});

test('a dump that is taken again is read again', async () => {
  for (const [fixture, count] of [['growing-1.hprof.xz', '500'], ['growing-3.hprof.xz', '1,500']]) {
    place(fixture, 'dumps/again');
    assert.ok((await call('find', { dump: 'again', type: 'Growing$Entry' })).startsWith(`${count} `));
  }
});

test('no path and no link leaves the folder', async () => {
  const outside = path.join(folder, 'dumps-private/secret.hprof.gz');
  for (const dump of [outside, '../dumps-private/secret.hprof.gz', 'link.hprof.gz', 'door/secret.hprof.gz', '../absent', '-', '.']) {
    assert.match(await call('analyze', { dump }, true), /is no file under/);
    assert.match(await call('diff', { dumps: ['shop.hprof.gz', dump] }, true), /is no file under/);
    for (const named of [{ dumps: [dump] }, { dumps: ['latest'], budget: dump }, { dumps: ['latest', 'latest'], baseline: dump }]) {
      assert.match(await call('check', named, true), /is no file under/);
    }
  }
  assert.match(await call('analyze', { dump: 'latest' }), /Shop\.pages/);
  await call('query', { dump: 'latest', sql: `ATTACH '${outside}' AS other` }, true);
});

test('a long result has its total, and goes on at its offset', async () => {
  const sql = 'WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 399) SELECT i, hex(zeroblob(90)) AS wide FROM n';
  const seen = [];
  for (let offset = 0; !Number.isNaN(offset); ) {
    const text = await call('query', { dump: 'latest', sql, offset, limit: 500 });
    assert.ok(text.length <= 24_000 && text.includes('400 rows'));
    seen.push(...Array.from(text.matchAll(/^ *(\d+)  0000/gm), row => Number(row[1])));
    offset = Number(text.match(/offset=(\d+)/)?.[1]);
  }
  assert.deepEqual(seen, Array.from({ length: 400 }, (_, index) => index));

  const ids = async (/** @type {object} */ window) => (await call('find', { dump: 'latest', type: 'byte[]', ...window })).match(/0x[0-9a-f]+/g);
  assert.deepEqual(await ids({ offset: 3, limit: 2 }), (await ids({ limit: 5 }))?.slice(3));
});

test('long work reports progress, and a cancel frees the dump', async () => {
  const cancel = new AbortController();
  /** @type {number[]} */
  const reports = [];
  const onprogress = (/** @type {{ progress: number }} */ report) => reports.push(report.progress) === 2 && cancel.abort();
  await assert.rejects(client.callTool({ name: 'query', arguments: { dump: 'latest', sql: ENDLESS } }, undefined, { onprogress, signal: cancel.signal }));
  assert.ok(reports[1] > reports[0]);
  assert.match(await call('query', { dump: 'latest', sql: 'SELECT count(*) FROM threads' }), /1 row/);
});

test('an error says what would be valid', async () => {
  assert.match(await call('why', { dump: 'latest' }, true), /missing field `target`; why takes .*target \(string, required\)/);
  assert.match(await call('why', { path: 'latest' }, true), /no argument `path`; why takes .*dump \(string, required\)/);
  assert.match(await call('types', { dump: 'latest', by: 'jar' }, true), /expected one of `type`, `package`/);
  assert.match(await call('cut', { dump: 'latest', references: ['Shop.page'] }, true), /nearest are Shop\.pages/);
  assert.match(await call('find', { dump: 'latest', type: 'Session', where: ['user~a'] }, true), /--show-values/);
  await assert.rejects(client.callTool({ name: 'load' }), /the tools are list_dumps, analyze/);
});
