// Clicks through the HTML report in headless Chromium. It needs `heapdom` on the path, and puppeteer-core.
'use strict';
const assert = require('node:assert/strict');
const {execFileSync} = require('node:child_process');
const fs = require('node:fs');
const os = require('node:os');
const path = require('node:path');
const {after, before, test} = require('node:test');
const zlib = require('node:zlib');
const puppeteer = require('puppeteer-core');

/** @typedef {import('puppeteer-core').Page} Page */

const HOSTILE = `X</script><img src=//a.invalid onerror="alert(1)">'&amp;`;
/** As long as the names that they replace, since HPROF stores lengths. */
const [HOSTILE_CLASS, HOSTILE_METHOD] = ['Shop$<b id=x', '"><img x'];

const fixtures = path.join(__dirname, '../../fixtures');
const folder = fs.mkdtempSync(path.join(os.tmpdir(), 'heapdom-report-'));
/** @type {import('puppeteer-core').Browser} */
let browser;

/** @type {(fixture: string, names: Record<string, string>) => string} */
function renamed(fixture, names) {
  let content = zlib.gunzipSync(fs.readFileSync(path.join(fixtures, fixture))).toString('latin1');
  for (const [name, replacement] of Object.entries(names)) {
    assert.ok(content.includes(name), name);
    content = content.replaceAll(name, () => replacement);
  }
  const file = path.join(folder, `<i>${path.basename(fixture, '.gz')}`);
  fs.writeFileSync(file, content, 'latin1');
  return file;
}

const snapshot = renamed('shop.heapsnapshot.gz', {'"Page"': JSON.stringify(HOSTILE)});
const hprof = renamed('shop.hprof.gz', {Shop$Session: HOSTILE_CLASS, dumpHeap: HOSTILE_METHOD});

before(async () => {
  // Chromium does not start as root with its sandbox.
  const args = process.getuid?.() === 0 ? ['--no-sandbox'] : [];
  browser = await puppeteer.launch({executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium', pipe: true, args});
});

after(async () => {
  await browser.close();
  fs.rmSync(folder, {recursive: true});
});

/**
 * Whatever the test does, the page must make no request, raise no error and run nothing from the dump.
 * @param {string} name
 * @param {string[]} command
 * @param {(page: Page) => Promise<void>} use
 */
function testReport(name, command, use) {
  test(name, async () => {
    const report = path.join(folder, 'report.html');
    execFileSync('heapdom', [...command, '--no-cache', '-o', report]);
    const page = await browser.newPage();
    /** @type {string[]} */
    const incidents = [];
    page.on('request', request => request.isNavigationRequest() || incidents.push(request.url()));
    page.on('pageerror', error => incidents.push(String(error)));
    page.on('console', message => incidents.push(message.text()));
    page.on('dialog', dialog => dialog.dismiss().then(() => incidents.push(dialog.message())));
    await page.setViewport({width: 1280, height: 800});
    await page.goto(`file://${report}`);
    await use(page);
    assert.equal((await page.$$('img, #x, h1 i')).length, 0);
    assert.deepEqual(incidents, []);
    await page.close();
  });
}

/** @type {(page: Page, selector: string) => Promise<string[]>} */
const visible = (page, selector) =>
  page.$$eval(selector, found => found.filter(it => it.checkVisibility()).map(it => it.textContent ?? ''));

/** @type {(page: Page, selector: string) => Promise<boolean>} */
const isOnScreen = (page, selector) =>
  page.$eval(selector, it => it.checkVisibility() && it.getBoundingClientRect().top >= 0 && it.getBoundingClientRect().top < innerHeight);

/** @type {(page: Page) => Promise<string>} */
const focused = page => page.evaluate(() => document.activeElement?.ariaLabel ?? '');

/** @type {(page: Page, heading: string) => Promise<string>} */
const section = (page, heading) =>
  page.$$eval('nav a', (links, name) => links.find(link => link.textContent === name)?.getAttribute('href') ?? '', heading);

testReport('it opens with the verdict and charts, which lead to a suspect and its path', ['analyze', snapshot], async page => {
  assert.ok((await isOnScreen(page, '.banner')) && (await isOnScreen(page, '.charts figure:nth-child(2) .track')));
  assert.ok((await visible(page, '.banner'))[0].includes("900 'close' listeners"));
  assert.deepEqual(await visible(page, '.charts figcaption b'), ['Suspects', 'Whose memory it is']);
  await page.click('.bar:nth-of-type(2) a');
  assert.ok(await isOnScreen(page, '#suspect-2'));
  const stops = await visible(page, '#suspect-2 .path li');
  assert.equal(stops[0], 'globalThis.shop');
  assert.ok(stops.at(-1)?.startsWith(`1,000 × ${HOSTILE}`));
  assert.deepEqual(await visible(page, '#suspect-2 .holder'), ['Shop.pagesin your code']);
});

testReport('the contents and every id lead somewhere', ['analyze', hprof, '--all'], async page => {
  assert.deepEqual(await page.$$eval('a', links => links.filter(link => !document.querySelector(link.hash)).map(link => link.href)), []);
  assert.deepEqual((await visible(page, 'td > code, p > code')).filter(text => text.startsWith('0x')), []);
  const biggest = await section(page, 'Biggest objects');
  await page.click(`nav a[href="${biggest}"]`);
  assert.ok(await isOnScreen(page, biggest));
  await page.click(`${biggest} .more`);
  const id = (await visible(page, `${biggest} a`)).at(-1);
  await page.click(`${biggest} tbody tr:last-child a`);
  assert.ok(await isOnScreen(page, `#object-${id} .path`));
  assert.match((await visible(page, `#object-${id} p`)).join(), new RegExp(`heapdom inspect .* ${id}`));
});

testReport('a stack unfolds', ['analyze', hprof, '--threads'], async page => {
  const threads = await section(page, 'Threads');
  assert.deepEqual(await visible(page, `${threads} details p`), []);
  for (const summary of await page.$$(`${threads} summary`)) await summary.press('Enter');
  assert.ok((await visible(page, `${threads} details p`)).some(frame => frame.includes(HOSTILE_METHOD)));
});

testReport('tables sort and grow, and a search finds what they hide', ['analyze', hprof], async page => {
  const types = await section(page, 'Types');
  const [rows, counts] = [`${types} tbody tr`, `${types} tbody td:nth-child(2)`];
  assert.equal((await visible(page, rows)).length, 12);
  await page.click(`${types} th:nth-child(2) button`);
  await page.click(`${types} .more`);
  const sorted = (await visible(page, counts)).map(text => Number(text.replaceAll(',', '')));
  assert.equal(sorted.length, 300);
  assert.deepEqual(sorted, [...sorted].sort((a, b) => b - a));
  await page.click(`${types} .more`);

  await page.keyboard.type('/shop$<B ID');
  assert.ok((await visible(page, rows)).every(row => row.includes(HOSTILE_CLASS)));
  assert.deepEqual(await visible(page, '.card h3'), [`900 ${HOSTILE_CLASS} in Shop.sessions`]);
  assert.match((await visible(page, '#matches'))[0], /^[1-9]\d* found$/);
  await page.click('#suspect-2 p a');
  assert.ok(await isOnScreen(page, 'details:target .path'));
  await page.keyboard.type('/shop*customer');
  assert.equal((await visible(page, rows)).length, 1);
  await page.keyboard.press('Escape');
  assert.equal((await visible(page, rows)).length, 12);
});

testReport('the picture marks the suspects, and is walked and zoomed by keyboard', ['analyze', hprof], async page => {
  assert.deepEqual(await visible(page, 'figure:has(#picture) .legend span'), ['suspects, by number', 'your code', 'libraries', 'the runtime']);
  const labels = await visible(page, '#picture button');
  assert.match(labels[0], /^all live objects {2}[\d.]+ MB$/);
  assert.ok(labels.some(label => label.startsWith('#1: ')) && labels.some(label => label.startsWith('#2: ')));
  for (let presses = 0; !(await focused(page)).startsWith('all live objects'); presses++) {
    assert.ok(presses < 50);
    await page.keyboard.press('Tab');
  }
  for (const key of /** @type {const} */ (['ArrowDown', 'ArrowDown', 'ArrowRight', 'Enter'])) await page.keyboard.press(key);
  assert.ok((await focused(page)).startsWith(`900 ${HOSTILE_CLASS}`));
  assert.equal(await page.$eval(':focus', box => /** @type {HTMLElement} */ (box).style.width), '100%');
  assert.deepEqual(await visible(page, '#pointed'), [await focused(page)]);
  await page.click('#picture button');
  assert.deepEqual(await visible(page, '#picture button'), labels);
});

testReport('it is readable in the dark, on a phone and on paper', ['analyze', snapshot, '--all'], async page => {
  /** The text's and the ground's, from 0 to 255. */
  const brightness = () =>
    page.$eval('body', body => [getComputedStyle(body).color, getComputedStyle(body).backgroundColor].map(it => parseInt(it.slice(4))));
  const [ink, paper] = await brightness();
  await page.emulateMediaFeatures([{name: 'prefers-color-scheme', value: 'dark'}]);
  const [inkInTheDark, paperInTheDark] = await brightness();
  assert.ok(paper - ink > 180 && inkInTheDark - paperInTheDark > 180);

  await page.setViewport({width: 360, height: 640});
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360);
  assert.ok((await isOnScreen(page, '.banner')) && (await isOnScreen(page, '#search')));

  const devtools = await page.createCDPSession();
  await devtools.send('Emulation.setEmulatedMedia', {media: 'print', features: [{name: 'prefers-color-scheme', value: 'dark'}]});
  assert.deepEqual([await brightness(), await visible(page, 'nav')], [[ink, paper], []]);
});

testReport('a diff has a chart of growth', ['diff', ...[1, 2, 3].map(number => `${fixtures}/growing-${number}.hprof.xz`)], async page => {
  assert.match((await visible(page, '.banner'))[0], /^1 growing holder/);
  assert.equal((await page.$$('.charts polyline')).length, 2);
  assert.ok((await visible(page, '#suspect-1'))[0].includes('Growing$Service.history'));
});

testReport('a diff that shrank says where', ['diff', ...[3, 1].map(number => `${fixtures}/growing-${number}.hprof.xz`)], async page => {
  assert.match((await visible(page, '.banner'))[0], /^Nothing grows/);
  assert.ok((await visible(page, 'td')).includes('Growing$Service.warmedUp'));
});

testReport('a diff keeps hostile names as text', ['diff', `${fixtures}/values.heapsnapshot.xz`, snapshot], async page => {
  assert.ok((await visible(page, '#suspect-1'))[0].includes(HOSTILE));
});
