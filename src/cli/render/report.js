// Sorts tables and draws the picture. Names from the dump only ever go into `textContent` and `title`.
'use strict';

/** @typedef {[name: string, size: string, bytes: number, children: Box[]]} Box */

const ROW_HEIGHT = 24;
const NARROWEST = 0.002;

/** @param {HTMLTableCellElement} header */
function sortBy(header) {
  const body = /** @type {HTMLTableElement} */ (header.closest('table')).tBodies[0];
  const isFigure = header.classList.contains('figure');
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
 * @param {HTMLElement} picture
 * @param {Box[]} focus the box that fills the width, after those above it
 */
function draw(picture, focus) {
  let rows = 0;
  /** @type {(path: Box[], left: number, width: number) => void} */
  const add = (path, left, width) => {
    const [name, size, bytes, children] = path[path.length - 1];
    const box = picture.appendChild(document.createElement('button'));
    box.textContent = box.title = `${size} ${name}`;
    const hue = [...name].reduce((sum, character) => (sum * 31 + character.charCodeAt(0)) % 360, 0);
    box.style.cssText = `top:${(path.length - 1) * ROW_HEIGHT}px;left:${left * 100}%;width:${width * 100}%;--hue:${hue}`;
    box.addEventListener('click', () => draw(picture, path));
    rows = Math.max(rows, path.length);
    if (path.length < focus.length) return add(focus.slice(0, path.length + 1), 0, 1);
    for (const child of children) {
      const share = (width * child[2]) / bytes;
      if (share >= NARROWEST) add([...path, child], left, share);
      left += share;
    }
  };
  picture.replaceChildren();
  add(focus.slice(0, 1), 0, 1);
  picture.style.height = `${rows * ROW_HEIGHT}px`;
}

document.querySelectorAll('th').forEach(header => header.addEventListener('click', () => sortBy(header)));
const picture = document.getElementById('picture');
if (picture) draw(picture, [JSON.parse(picture.dataset.outline ?? '')]);
