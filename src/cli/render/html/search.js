// Hides what does not match the search, and marks why the rest does.

/**
 * A piece of text that matches.
 * @typedef {object} Hit
 * @property {number} start
 * @property {number} end
 * @property {string} [prefix] the package, if the text is the short name of a type whose full name matches
 */
/** @typedef {(text: string) => Hit[]} Finder */

/** What a search shows or hides as a whole. */
const ITEMS = ':scope > p, tbody tr, .card, details, .bar, .timeline, .boxes li';
const WORD = /[\p{L}\p{N}_$]+/gu;

const searchBox = /** @type {HTMLInputElement} */ (document.getElementById('search'));
/** @type {string[]} The types that the report names without their packages. */
const fullNames = JSON.parse(searchBox.dataset.fullNames ?? '');
/** @type {HTMLDetailsElement[]} */
let openedBySearch = [];

/** @type {(selector: string, within?: ParentNode) => HTMLElement[]} */
const all = (selector, within = document) => /** @type {HTMLElement[]} */ ([...within.querySelectorAll(selector)]);

/**
 * The first match. A `*` stands for any text, as it does on the command line.
 * @param {string} wanted in lower case
 * @param {string} text
 * @returns {Hit[]}
 */
function findLiterally(wanted, text) {
  const lowerText = text.toLowerCase();
  const hits = [];
  let from = 0;
  for (const part of wanted.split('*').filter(Boolean)) {
    const start = lowerText.indexOf(part, from);
    if (start < 0) return [];
    from = start + part.length;
    hits.push({start, end: from});
  }
  return hits;
}

/**
 * A search for `com.shop.Session` also finds `Session.cart`.
 * @param {string} wanted
 * @returns {Finder}
 */
function finderFor(wanted) {
  const packages = new Map();
  // So does `com.shop.Session.cart`.
  for (const name of fullNames.filter(it => findLiterally(wanted, it).length > 0 || wanted.startsWith(`${it.toLowerCase()}.`))) {
    const start = name.lastIndexOf('.') + 1;
    packages.set(name.slice(start), name.slice(0, start));
  }
  return text => {
    const hits = findLiterally(wanted, text);
    if (hits.length > 0 || packages.size === 0) return hits;
    for (const {0: word, index: start} of text.matchAll(WORD)) {
      const prefix = packages.get(word);
      if (prefix && text[start - 1] !== '.') hits.push({start, end: start + word.length, prefix});
    }
    return hits;
  };
}

/**
 * Marks the hits in an item, and says whether it has any. Each piece of text is searched by itself, so that the end of
 * one cell and the start of the next make no word.
 * @param {HTMLElement} item
 * @param {Finder} find
 */
function mark(item, find) {
  const walker = document.createTreeWalker(item, NodeFilter.SHOW_TEXT);
  const texts = [];
  while (walker.nextNode()) texts.push(/** @type {Text} */ (walker.currentNode));
  for (const text of texts.filter(it => !it.parentElement?.matches('.copy'))) {
    // From the end, so that the earlier offsets stay right.
    for (const {start, end, prefix} of find(text.data).reverse()) {
      const marker = document.createElement('mark');
      if (prefix) marker.dataset.prefix = prefix;
      const found = text.splitText(Math.min(start, text.length));
      found.splitText(Math.min(end - start, found.length));
      found.replaceWith(marker);
      marker.append(found);
    }
  }
  return item.querySelector('mark') !== null;
}

function undoSearch() {
  for (const marker of all('mark')) {
    const parent = marker.parentNode;
    marker.replaceWith(...marker.childNodes);
    parent?.normalize();
  }
  for (const details of openedBySearch) details.open = false;
  openedBySearch = [];
  for (const hidden of all('main [hidden]')) hidden.hidden = false;
}

/**
 * @param {HTMLElement} section
 * @param {Finder} find
 * @returns {number} how many items match
 */
function searchSection(section, find) {
  const items = all(ITEMS, section).filter(item => !item.parentElement?.closest('.card, details'));
  for (const item of items) {
    item.hidden = !mark(item, find);
    if (item instanceof HTMLDetailsElement && !item.hidden && !item.open && !item.querySelector('summary mark')) {
      item.open = true;
      openedBySearch.push(item);
    }
  }
  for (const group of all('.charts figure, .table', section)) group.hidden = !group.querySelector('mark');
  const count = items.filter(item => !item.hidden).length;
  section.hidden = count === 0;
  return count;
}

function search() {
  undoSearch();
  const wanted = searchBox.value.trim().toLowerCase();
  const find = /[^*]/.test(wanted) ? finderFor(wanted) : null;
  document.body.classList.toggle('searching', find !== null);
  // The picture lists the boxes that match.
  /** @type {((text: string) => boolean) | null} */
  const matches = find && (text => find(text).length > 0);
  document.dispatchEvent(new CustomEvent('searched', {detail: matches}));
  let count = 0;
  if (find) {
    for (const section of all('section')) count += searchSection(section, find);
  }
  all('#matches')[0].textContent = find ? `${count} found` : '';
}

function endSearch() {
  searchBox.value = '';
  search();
}

/**
 * Makes a link's target visible, before the browser scrolls to it.
 * @param {string} hash
 */
function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  if (target?.closest('[hidden]')) endSearch();
  if (target instanceof HTMLDetailsElement) target.open = true;
}

searchBox.addEventListener('input', search);
document.addEventListener('zoomed', () => searchBox.value && endSearch());
document.addEventListener('keydown', event => {
  if (event.target === searchBox) {
    if (event.key === 'Escape') endSearch();
  } else if (event.key === '/') {
    event.preventDefault();
    searchBox.select();
  }
});
for (const link of document.querySelectorAll('a')) link.addEventListener('click', () => reveal(link.hash));
window.addEventListener('hashchange', () => reveal(location.hash));
reveal(location.hash);
