// Sorts and shortens lists, searches, and draws the picture. Names from the dump only ever become text or an attribute's value.
'use strict';

/** @typedef {[caption: string, labels: string[], size: string, bytes: number, owner: string, suspect: number, children: Box[]]} Box */
/** @typedef {{path: Box[], button: HTMLButtonElement}} DrawnBox */

/** The style sheet hides those after them. */
const FIRST_ITEMS = 12;
/** Below these, a chain of boxes without a label would only make the picture tall. */
const LEVELS_OF_NARROW_BOXES = 8;
/** In pixels. */
const ROW_HEIGHT = 24;
const NARROWEST_BOX = 3;
const NARROWEST_CLIPPED_LABEL = 64;

const searchBox = /** @type {HTMLInputElement} */ (document.getElementById('search'));
const picture = document.getElementById('picture');
/** @type {DrawnBox[]} */
let drawn = [];

/** @type {(selector: string, within?: ParentNode) => HTMLElement[]} */
const all = (selector, within = document) => /** @type {HTMLElement[]} */ ([...within.querySelectorAll(selector)]);

/** @param {HTMLTableCellElement} header */
function sortBy(header) {
  const body = /** @type {HTMLTableElement} */ (header.closest('table')).tBodies[0];
  const isFigure = header.classList.contains('n');
  const descending = header.ariaSort ? header.ariaSort === 'ascending' : isFigure;
  header.parentElement?.querySelectorAll('th').forEach(other => { other.ariaSort = null; });
  header.ariaSort = descending ? 'descending' : 'ascending';
  /** @type {(a: HTMLTableRowElement, b: HTMLTableRowElement) => number} */
  const ascending = (a, b) => {
    const [one, other] = [a.cells[header.cellIndex], b.cells[header.cellIndex]];
    if (isFigure) return Number(one.dataset.n ?? 0) - Number(other.dataset.n ?? 0);
    return (one.textContent ?? '').localeCompare(other.textContent ?? '');
  };
  body.append(...[...body.rows].sort((a, b) => (descending ? ascending(b, a) : ascending(a, b))));
}

/**
 * Shows only the first items of a long list, and a button for the rest.
 * @param {HTMLElement} list
 */
function shorten(list) {
  const items = all(':scope > tr, :scope > details', list);
  if (items.length <= FIRST_ITEMS) return;
  const button = Object.assign(document.createElement('button'), {className: 'more'});
  const toggle = () => {
    const isShort = list.classList.toggle('short');
    button.ariaExpanded = String(!isShort);
    button.textContent = isShort ? `Show all ${items.length}` : `Show the first ${FIRST_ITEMS}`;
  };
  button.addEventListener('click', toggle);
  (list.closest('.table') ?? items[items.length - 1]).after(button);
  toggle();
}

function search() {
  const wanted = searchBox.value.trim().toLowerCase();
  /** @type {(text: string | null) => boolean} */
  const matches = text => {
    // A `*` stands for any text, as it does on the command line.
    let rest = (text ?? '').toLowerCase();
    return wanted.split('*').every(part => {
      const at = rest.indexOf(part);
      rest = rest.slice(at + part.length);
      return at >= 0;
    });
  };
  let count = 0;
  for (const section of all('section')) {
    const items = all(':scope > p, tbody tr, .card, details, .bar', section);
    items.forEach(item => { item.hidden = !matches(item.textContent); });
    const boxes = section.contains(picture) ? drawn : [];
    boxes.forEach(box => box.button.classList.toggle('unmatched', !matches(box.button.ariaLabel)));
    const found = items.filter(item => !item.hidden).length + boxes.filter(box => matches(box.button.ariaLabel)).length;
    section.hidden = wanted !== '' && found === 0;
    count += found;
  }
  all('tfoot, .banner, .tiles').forEach(part => { part.hidden = wanted !== ''; });
  all('.charts figure').forEach(chart => { chart.hidden = all('.bar:not([hidden])', chart).length === 0; });
  document.body.classList.toggle('searching', wanted !== '');
  all('#matches')[0].textContent = wanted ? `${count} found` : '';
}

/**
 * Makes a link's target visible, before the browser scrolls to it.
 * @param {string} hash
 */
function reveal(hash) {
  const target = document.getElementById(hash.slice(1));
  if (target?.closest('[hidden]')) {
    searchBox.value = '';
    search();
  }
  if (target instanceof HTMLDetailsElement) target.open = true;
}

/**
 * The most that fits. A box without room for a good part of its name stays blank.
 * @param {Box[]} path
 * @param {number} room in pixels
 * @param {CanvasRenderingContext2D} ruler
 */
function labelOf(path, room, ruler) {
  const [, labels, size, , , suspect] = path[path.length - 1];
  const mark = suspect && suspect !== path.at(-2)?.[5] ? `#${suspect}: ` : '';
  const names = labels.map(label => mark + label);
  const clipped = room >= NARROWEST_CLIPPED_LABEL ? names[names.length - 1] : undefined;
  /** @type {(text: string) => boolean} */
  const fits = text => ruler.measureText(text).width + 6 <= room;
  return names.flatMap(name => [`${name}  ${size}`, name]).find(fits) ?? clipped ?? [mark.slice(0, -2)].find(fits) ?? '';
}

/**
 * @param {HTMLElement} canvas
 * @param {Box[]} zoom the box that fills the width, after those above it
 */
function draw(canvas, zoom) {
  const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement('canvas').getContext('2d'));
  ruler.font = '12px system-ui, sans-serif';
  const [pixels, hadFocus] = [document.getElementsByTagName('main')[0].clientWidth, canvas.contains(document.activeElement)];
  /** @type {(path: Box[], left: number, width: number) => void} */
  const add = (path, left, width) => {
    const [caption, , size, bytes, owner, suspect, children] = path[path.length - 1];
    const button = Object.assign(document.createElement('button'), {className: suspect ? 'leak' : owner, tabIndex: -1});
    button.textContent = labelOf(path, width * pixels, ruler);
    button.ariaLabel = `${caption}, ${size}${suspect ? `, part of suspect #${suspect}` : ''}`;
    button.style.cssText = `top:${(path.length - 1) * ROW_HEIGHT}px;left:${left * 100}%;width:${width * 100}%`;
    button.addEventListener('click', () => draw(canvas, path));
    for (const event of ['focus', 'pointerenter']) {
      button.addEventListener(event, () => { all('#pointed')[0].textContent = button.ariaLabel; });
    }
    drawn.push({path, button});
    if (path.length < zoom.length) return add(zoom.slice(0, path.length + 1), 0, 1);
    for (const child of children) {
      const share = (width * child[3]) / bytes;
      const narrowest = path.length - zoom.length < LEVELS_OF_NARROW_BOXES ? NARROWEST_BOX : NARROWEST_CLIPPED_LABEL;
      if (share * pixels >= narrowest) add([...path, child], left, share);
      left += share;
    }
  };
  drawn = [];
  add(zoom.slice(0, 1), 0, 1);
  canvas.replaceChildren(...drawn.map(box => box.button));
  canvas.style.height = `${Math.max(...drawn.map(box => box.path.length)) * ROW_HEIGHT}px`;
  // Tab stops at one box only. The arrow keys reach the others.
  const zoomed = drawn[zoom.length - 1].button;
  zoomed.tabIndex = 0;
  if (hadFocus) zoomed.focus({preventScroll: true});
  window.onresize = () => draw(canvas, zoom);
  if (searchBox.value) search();
}

/** @param {KeyboardEvent} event */
function moveInPicture(event) {
  const at = drawn.findIndex(box => box.button === event.target);
  const depth = drawn[at].path.length;
  const [before, after] = [drawn.slice(0, at).reverse(), drawn.slice(at + 1)];
  /** @type {Record<string, DrawnBox | undefined>} */
  const neighbours = {
    ArrowUp: before.find(box => box.path.length < depth),
    ArrowDown: after.slice(0, 1).find(box => box.path.length > depth),
    ArrowLeft: before.find(box => box.path.length === depth),
    ArrowRight: after.find(box => box.path.length === depth),
  };
  if (event.key in neighbours) event.preventDefault();
  neighbours[event.key]?.button.focus();
}

document.querySelectorAll('th').forEach(header => header.addEventListener('click', () => sortBy(header)));
// On a phone a row wraps, and so each cell names its column.
document.querySelectorAll('td').forEach(cell => { cell.dataset.header = cell.closest('table')?.rows[0].cells[cell.cellIndex].textContent ?? ''; });
all('tbody, section').forEach(shorten);
document.querySelectorAll('a').forEach(link => link.addEventListener('click', () => reveal(link.hash)));
window.addEventListener('hashchange', () => reveal(location.hash));
reveal(location.hash);
searchBox.addEventListener('input', search);
document.addEventListener('keydown', event => {
  if (event.key === '/' && event.target !== searchBox) {
    event.preventDefault();
    searchBox.select();
  }
});
if (picture) {
  picture.addEventListener('keydown', moveInPicture);
  draw(picture, [JSON.parse(picture.dataset.outline ?? '')]);
}
