// Run it with `npm install && npx playwright test`. With LEAK=1 the page forgets to remove its listeners, and the test fails.
'use strict';
const {test} = require('@playwright/test');
const {assertNoLeak} = require('heapdom');

test.use({launchOptions: {executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium'}});

test('no chart outlives its view', async ({page}) => {
  test.setTimeout(120_000);
  await page.goto(`file://${__dirname}/page.html${process.env.LEAK ? '?leak' : ''}`);
  await assertNoLeak(() => page.getByRole('button').click(), {page});
});
