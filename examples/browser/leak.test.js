// Run it with `npm install && node --test`. With LEAK=1 the page forgets to remove its listeners, and the test fails.
'use strict';
const assert = require('node:assert');
const {spawnSync} = require('node:child_process');
const fs = require('node:fs');
const {test} = require('node:test');
const puppeteer = require('puppeteer-core');

const SNAPSHOT = 'page.heapsnapshot';

/** @param {import('puppeteer-core').Page} page */
async function assertWithinBudget(page) {
  const devtools = await page.createCDPSession();
  fs.writeFileSync(SNAPSHOT, '');
  devtools.on('HeapProfiler.addHeapSnapshotChunk', ({chunk}) => fs.appendFileSync(SNAPSHOT, chunk));
  await devtools.send('HeapProfiler.takeHeapSnapshot');
  const check = spawnSync('heapdom', ['check', SNAPSHOT, '--no-cache'], {encoding: 'utf8'});
  fs.rmSync(SNAPSHOT);
  assert.equal(check.status, 0, check.error ?? check.stdout + check.stderr);
}

test('no chart outlives its view', async context => {
  // Chromium does not start as root with its sandbox.
  const args = process.getuid?.() === 0 ? ['--no-sandbox'] : [];
  const browser = await puppeteer.launch({executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium', pipe: true, args});
  context.after(() => browser.close());
  const page = await browser.newPage();
  await page.goto(`file://${__dirname}/page.html${process.env.LEAK ? '?leak' : ''}`);
  // A handle to an element would itself keep that alive, so the clicks are made inside the page.
  await page.evaluate(async () => {
    for (let view = 0; view < 50; view++) document.querySelector('button')?.click();
    for (let frame = 0; frame < 2; frame++) await new Promise(requestAnimationFrame);
  });
  await assertWithinBudget(page);
});
