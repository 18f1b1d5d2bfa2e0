// Clicks through the HTML report in headless Chromium, or with TEST_BROWSER=firefox in Firefox.
// It needs `heapdom` on the path, and puppeteer-core.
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

const IS_FIREFOX = process.env.TEST_BROWSER === 'firefox';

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
  const file = path.join(folder, `<i>${fs.readdirSync(folder).length}${path.basename(fixture, '.gz')}`);
  fs.writeFileSync(file, content, 'latin1');
  return file;
}

const snapshot = renamed('shop.heapsnapshot.gz', {'"Page"': JSON.stringify(HOSTILE)});
const hprof = renamed('shop.hprof.gz', {Shop$Session: HOSTILE_CLASS, dumpHeap: HOSTILE_METHOD});
const packaged = renamed('shop.hprof.gz', {Shop$Session: 'shop/Visitor'});

before(async () => {
  if (IS_FIREFOX) {
    browser = await puppeteer.launch({browser: 'firefox', executablePath: process.env.FIREFOX ?? '/usr/bin/firefox-esr'});
    return;
  }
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
    page.on('request', request => {
      // Firefox loads a font of its own for the markers of lists.
      const isExpected = request.isNavigationRequest() || request.url().startsWith('data:font/');
      if (!isExpected) incidents.push(request.url());
    });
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

/** @type {(page: Page, selector: string) => Promise<number[]>} */
const figures = (page, selector) =>
  page.$$eval(selector, cells => cells.filter(it => it.checkVisibility()).map(it => Number(it.getAttribute('data-n'))));

/** @type {(numbers: number[]) => number} */
const sum = numbers => numbers.reduce((total, number) => total + number, 0);

/** @type {(page: Page, isWanted: (label: string) => boolean) => Promise<void>} */
async function tabTo(page, isWanted) {
  for (let presses = 0; !isWanted(await focused(page)); presses++) {
    assert.ok(presses < 80);
    await page.keyboard.press('Tab');
  }
}

testReport('a table sorts, and adds up however it is folded', ['analyze', hprof], async page => {
  const types = await section(page, 'Types');
  const assertAddsUp = async () => {
    for (const column of [1, 2]) {
      const numbers = await figures(page, `${types} td:nth-child(${column})`);
      assert.equal(sum(numbers.slice(0, -1)), numbers.at(-1));
    }
  };
  assert.equal((await visible(page, `${types} tbody tr`)).length, 12);
  assert.match((await visible(page, `${types} .folded`))[0], /^[\d.]+ kB[\d,]+ folded rows$/);
  await assertAddsUp();
  await page.click(`${types} th:nth-child(2) button`);
  await assertAddsUp();
  await page.click(`${types} .more`);
  await assertAddsUp();
  const counts = await figures(page, `${types} tbody td:nth-child(2)`);
  assert.ok(counts.length >= 300);
  assert.deepEqual(counts, [...counts].sort((a, b) => b - a));
});

testReport('a sort by retained size has the holders that are small themselves', ['analyze', hprof, '--top', '3'], async page => {
  const types = await section(page, 'Types');
  await page.click(`${types} th:nth-child(3) button`);
  const json = JSON.parse(execFileSync('heapdom', ['analyze', hprof, '--no-cache', '--json'], {encoding: 'utf8'}));
  const retained = json.types.map((/** @type {{retained: number}} */ type) => type.retained);
  retained.sort((/** @type {number} */ a, /** @type {number} */ b) => b - a);
  assert.deepEqual((await figures(page, `${types} tbody td:nth-child(3)`)).slice(0, 3), retained.slice(0, 3));
});

testReport('a search finds what is folded away, and marks it', ['analyze', hprof], async page => {
  const rows = `${await section(page, 'Types')} tbody tr`;
  await page.keyboard.type('/shop$<B ID');
  assert.ok((await visible(page, rows)).every(row => row.includes(HOSTILE_CLASS)));
  assert.deepEqual(await visible(page, '.card h3'), [`900 ${HOSTILE_CLASS} in Shop.sessions`]);
  assert.deepEqual(await visible(page, '.card h3 mark'), ['Shop$<b id']);
  assert.match((await visible(page, '#matches'))[0], /^[1-9]\d* found$/);
  await page.click('#suspect-2 p a');
  assert.ok(await isOnScreen(page, 'details:target .path'));
  await page.keyboard.type('/shop*customer');
  assert.deepEqual(await visible(page, `${rows} mark`), ['Shop', 'Customer']);
  await page.keyboard.press('Escape');
  assert.equal((await visible(page, rows)).length, 12);
  assert.deepEqual(await visible(page, 'mark'), []);
});

testReport('a search for a full name finds the short one, and shows its package', ['analyze', packaged], async page => {
  await page.keyboard.type('/shop.Visitor');
  assert.deepEqual(await visible(page, '.card h3'), ['900 Visitor in Shop.sessions']);
  assert.equal(await page.$eval('.card h3 mark', mark => mark.dataset.prefix), 'shop.');
  assert.ok((await visible(page, '.boxes li')).some(box => box.includes('#2: 900 Visitor')));
  await page.keyboard.press('Escape');

  // Only the folded paths of some objects have this class.
  await page.keyboard.type('java.lang.ClassLoader.');
  const shown = await page.$$eval('details', all => all.filter(it => it.checkVisibility()).map(it => it.querySelector('mark')?.checkVisibility()));
  assert.ok(shown.length > 0 && shown.every(Boolean));
});

testReport('a command is copied by keyboard', ['analyze', hprof], async page => {
  const [command] = await visible(page, '#suspect-1 .command');
  await tabTo(page, label => label === `Copy ${command}`);
  await page.keyboard.press('Enter');
  assert.deepEqual(await visible(page, '#suspect-1 .copy'), ['Copied']);
  await page.keyboard.press('/');
  await page.keyboard.down('Control');
  await page.keyboard.press('v');
  await page.keyboard.up('Control');
  assert.equal(await page.$eval('input', input => input.value), command);
});

testReport('the picture names each box, and agrees with the suspects', ['analyze', `${fixtures}/service.heapsnapshot.xz`], async page => {
  for (const width of [1280, 390]) {
    await page.setViewport({width, height: 800});
    await page.reload();
    const boxes = await page.$$eval('.canvas button', all =>
      all.map(box => ({name: box.children[0].textContent, size: box.children[1].textContent, ink: box.className, width: box.clientWidth})));
    assert.ok(boxes.every(box => box.name && box.size && box.width >= 40), JSON.stringify(boxes));
    const cards = await page.$$eval('.card', all =>
      all.map(card => ({ink: card.classList[1], size: card.querySelector('b')?.textContent ?? '', headline: card.querySelector('h3')?.textContent})));
    assert.ok(cards.length > 1);
    for (const [at, card] of cards.entries()) {
      const box = boxes.find(({name}) => name === `#${at + 1}: ${card.headline}`);
      assert.equal(box?.ink, card.ink);
      assert.ok(card.size.startsWith(box.size), `${card.size} and ${box.size}`);
    }
  }
});

testReport('the picture is walked and zoomed by keyboard', ['analyze', hprof], async page => {
  const whole = await visible(page, '.canvas button');
  await tabTo(page, label => label.endsWith('all live objects'));
  assert.deepEqual(await visible(page, '.trail'), []);
  for (const key of /** @type {const} */ (['ArrowDown', 'ArrowDown', 'ArrowRight', 'Enter'])) await page.keyboard.press(key);
  assert.ok((await focused(page)).includes(`#2: 900 ${HOSTILE_CLASS}`));
  assert.equal(await page.$eval(':focus', box => /** @type {HTMLElement} */ (box).style.width), '100%');
  assert.deepEqual(await visible(page, '.pointed'), [await focused(page)]);
  assert.match((await visible(page, '.trail'))[0], /^Zoomed in: all live objects.*#2: 900/);
  assert.deepEqual((await visible(page, '.boxes button')).slice(0, 2), [`900 ${HOSTILE_CLASS}`, '900 java.util.HashMap$Node']);
  await page.keyboard.press('Escape');
  assert.deepEqual(await visible(page, '.canvas button'), whole);
});

testReport('on a phone, neither the focus nor the readout is hidden', ['analyze', hprof], async page => {
  await page.setViewport({width: 390, height: 400});
  /** @type {(selector: string) => Promise<boolean>} */
  const isUncovered = selector =>
    page.$eval(selector, it => {
      const {left, top} = it.getClientRects()[0];
      return it.contains(document.elementFromPoint(left + 3, top + 3));
    });
  await tabTo(page, label => label.endsWith('all live objects'));
  for (const key of /** @type {const} */ (['ArrowDown', 'ArrowUp'])) {
    for (let presses = 0; presses < 6; presses++) {
      await page.keyboard.press(key);
      assert.ok((await isUncovered(':focus')) && (await isUncovered('.pointed')));
    }
  }
  await page.keyboard.down('Shift');
  for (let presses = 0; presses < 6; presses++) {
    await page.keyboard.press('Tab');
    assert.ok(await isUncovered(':focus'));
  }
  await page.keyboard.up('Shift');
});

testReport('a report on JavaScript has no sections for a JVM, and fits a phone', ['analyze', snapshot, '--all'], async page => {
  assert.deepEqual([await section(page, 'Threads'), await section(page, 'Class loaders')], ['', '']);
  await page.setViewport({width: 360, height: 640});
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
  assert.ok((await isOnScreen(page, '.banner')) && (await isOnScreen(page, '#search')));
});

// Only Chromium's protocol can emulate these.
if (!IS_FIREFOX) {
  testReport('it is readable in the dark and on paper', ['analyze', snapshot], async page => {
    /** The text's and the ground's, from 0 to 255. */
    const brightness = () =>
      page.$eval('body', body => [getComputedStyle(body).color, getComputedStyle(body).backgroundColor].map(it => parseInt(it.slice(4))));
    const [ink, paper] = await brightness();
    await page.emulateMediaFeatures([{name: 'prefers-color-scheme', value: 'dark'}]);
    const [inkInTheDark, paperInTheDark] = await brightness();
    assert.ok(paper - ink > 180 && inkInTheDark - paperInTheDark > 180);

    const devtools = await page.createCDPSession();
    await devtools.send('Emulation.setEmulatedMedia', {media: 'print', features: [{name: 'prefers-color-scheme', value: 'dark'}]});
    assert.deepEqual([await brightness(), await visible(page, 'nav, .copy')], [[ink, paper], []]);
  });
}

testReport('a diff has a chart of growth', ['diff', ...[1, 2, 3].map(number => `${fixtures}/growing-${number}.hprof.xz`)], async page => {
  assert.match((await visible(page, '.banner'))[0], /^1 growing holder.*Growing\$Service\.history/);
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
