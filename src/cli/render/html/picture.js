// Draws the dominator tree as rows of boxes. Names from the dump only ever become text or an attribute's value.

/**
 * As `picture.rs` writes it.
 * @typedef {object} Box
 * @property {string} caption
 * @property {string[]} labels from the longest to the shortest
 * @property {number} bytes
 * @property {string} size
 * @property {string} restSize what its children leave unexplained
 * @property {string} ink its class in the style sheet
 * @property {number} [suspect] the number of the suspect that it is, or is part of
 * @property {number} suspects how many whole suspects are in it
 * @property {Box[]} children the largest first
 */
/** @typedef {{path: Box[], button: HTMLButtonElement}} DrawnBox */

/** In pixels. A box has room for its size and the start of its name. */
const MIN_WIDTH = 58;
const ROW_HEIGHT = 36;
/** Below so many rows, only the way to a suspect is drawn. */
const MAX_ROWS = 6;
const MAX_LISTED_MATCHES = 30;

/** @type {(selector: string) => HTMLElement} */
const part = selector => /** @type {HTMLElement} */ (document.querySelector(`#picture ${selector}`));
const canvas = part('.canvas');
const ruler = /** @type {CanvasRenderingContext2D} */ (document.createElement('canvas').getContext('2d'));
ruler.font = '12px system-ui, sans-serif';

/** @type {Box} */
const root = JSON.parse(canvas.dataset.boxes ?? '');
/** From the root to the box that fills the width. */
let zoom = [root];
/** @type {DrawnBox[]} Parents come before their children. */
let drawn = [];
let canvasWidth = 0;
/** @type {((text: string) => boolean) | null} */
let matchesSearch = null;

/** @type {<K extends keyof HTMLElementTagNameMap>(tag: K, className: string, text?: string) => HTMLElementTagNameMap[K]} */
const element = (tag, className, text = '') => Object.assign(document.createElement(tag), {className, textContent: text});

/** @type {(path: Box[]) => Box} */
const last = path => path[path.length - 1];

/** @type {(box: Box) => string} */
const share = box => {
  const percent = (100 * box.bytes) / root.bytes;
  return `${percent.toFixed(percent < 0.95 ? 1 : 0)}%`;
};

/** @type {(box: Box) => string} */
const description = box => {
  const suspect = box.suspect && !box.suspects ? `, part of suspect #${box.suspect}` : '';
  return `${box.size} (${share(box)}): ${box.caption}${suspect}`;
};

/**
 * The children that are drawn, each with its width in pixels. A box with a suspect in it is widened until it can be read.
 * @param {Box} parent
 * @param {number} width
 * @param {number} row
 */
function childWidths(parent, width, row) {
  const forEachSuspect = Math.min(MIN_WIDTH, width / Math.max(parent.suspects, 1));
  /** @type {(child: Box) => number} */
  const least = child => child.suspects * forEachSuspect;
  /** @type {(child: Box) => number} */
  const exact = child => (width * child.bytes) / Math.max(parent.bytes, 1);
  // What the widened boxes gain, the others give up in proportion to what they can spare.
  let gained = 0;
  let reserved = 0;
  for (const child of parent.children) {
    gained += Math.max(0, least(child) - exact(child));
    reserved += least(child);
  }
  const kept = gained > 0 ? (width - reserved) / (width - reserved + gained) : 1;
  /** @type {Map<Box, number>} */
  const widths = new Map();
  for (const child of parent.children) {
    const childWidth = least(child) + kept * Math.max(0, exact(child) - least(child));
    if (child.suspects > 0 || (childWidth >= MIN_WIDTH && row < MAX_ROWS)) widths.set(child, childWidth);
  }
  return widths;
}

/**
 * Draws a box, and those below it.
 * @param {Box[]} path
 * @param {number} left in pixels, like the width
 * @param {number} width
 */
function drawBox(path, left, width) {
  const box = last(path);
  const row = path.length - zoom.length;
  const label = box.labels.find(text => ruler.measureText(text).width + 10 <= width) ?? box.labels[box.labels.length - 1];
  const button = element('button', box.ink);
  button.append(element('b', '', label), element('span', '', box.size));
  button.classList.toggle('unmatched', matchesSearch !== null && !matchesSearch(box.caption));
  button.ariaLabel = description(box);
  place(button, row, left, width);
  // Tab stops at the first box only. The arrow keys reach the others.
  button.tabIndex = row === 0 ? 0 : -1;
  button.addEventListener('click', () => zoomTo(path));
  button.addEventListener('focus', () => point(box));
  button.addEventListener('pointerenter', () => point(box));
  drawn.push({path, button});

  let childLeft = left;
  const widths = childWidths(box, width, row + 1);
  for (const [child, childWidth] of widths) {
    drawBox([...path, child], childLeft, childWidth);
    childLeft += childWidth;
  }
  const restWidth = left + width - childLeft;
  if (row === 0 && widths.size < box.children.length && restWidth >= 2 * MIN_WIDTH) {
    place(element('span', 'smaller', 'smaller things, listed below'), 1, childLeft, restWidth);
  }
}

/**
 * In percent, so that the picture also fits a printed page.
 * @type {(part: HTMLElement, row: number, left: number, width: number) => void}
 */
function place(part, row, left, width) {
  part.style.cssText = `top:${row * ROW_HEIGHT}px;left:${(100 * left) / canvasWidth}%;width:${(100 * width) / canvasWidth}%`;
  canvas.append(part);
}

/** @param {Box} box */
function point(box) {
  part('.pointed').textContent = description(box);
}

/** The way from the whole heap to the zoomed box. */
function drawTrail() {
  const steps = zoom.slice(0, -1).map((box, depth) => {
    const button = element('button', '', box.labels[box.labels.length - 1]);
    button.addEventListener('click', () => zoomTo(zoom.slice(0, depth + 1)));
    return button;
  });
  const zoomed = [element('b', '', 'Zoomed in: '), ...steps, element('b', '', last(zoom).labels[0]), element('span', 'faint', 'Escape zooms out')];
  part('.trail').replaceChildren(...(steps.length > 0 ? zoomed : []));
}

/** @type {(path: Box[]) => Box[][]} */
const pathsBelow = path => last(path).children.flatMap(child => [[...path, child], ...pathsBelow([...path, child])]);

/** Lists the children of the zoomed box, or in a search the boxes that match. */
function drawList() {
  const matches = matchesSearch;
  const paths = matches
    ? pathsBelow([root]).filter(path => matches(last(path).caption)).sort((one, other) => last(other).bytes - last(one).bytes)
    : last(zoom).children.map(child => [...zoom, child]);
  const items = paths.slice(0, matches ? MAX_LISTED_MATCHES : undefined).map(path => {
    const box = last(path);
    const button = element('button', '', box.caption);
    button.addEventListener('click', () => zoomTo(path));
    const item = element('li', box.ink);
    item.append(element('span', 'n', box.size), element('span', 'n faint', share(box)), button);
    return item;
  });
  if (!matches) {
    const rest = element('li', 'faint');
    rest.append(element('span', 'n', last(zoom).restSize), element('span', ''), element('span', '', 'its own bytes, and small things'));
    items.push(rest);
  }
  part('.boxes').replaceChildren(...items);
  part('.boxes-title').textContent = matches ? 'Boxes that match' : `Inside ${last(zoom).caption}`;
}

function drawBoxes() {
  const hadFocus = canvas.contains(document.activeElement);
  drawn = [];
  canvasWidth = document.getElementsByTagName('main')[0].clientWidth;
  canvas.replaceChildren();
  drawBox(zoom, 0, canvasWidth);
  const rows = Math.max(2, ...drawn.map(box => box.path.length - zoom.length + 1));
  canvas.style.height = `${rows * ROW_HEIGHT}px`;
  if (hadFocus) drawn[0].button.focus({preventScroll: true});
}

function draw() {
  drawBoxes();
  drawTrail();
  drawList();
  point(last(zoom));
}

/** @param {Box[]} path */
function zoomTo(path) {
  zoom = path;
  document.dispatchEvent(new Event('zoomed'));
  draw();
  drawn[0].button.focus({preventScroll: true});
  drawn[0].button.scrollIntoView({block: 'nearest'});
}

/** @param {KeyboardEvent} event */
function moveFocus(event) {
  const at = drawn.findIndex(box => box.button === event.target);
  const depth = drawn[at].path.length;
  const before = drawn.slice(0, at).reverse();
  const after = drawn.slice(at + 1);
  /** @type {Record<string, DrawnBox | undefined>} */
  const neighbours = {
    ArrowUp: before.find(box => box.path.length < depth),
    ArrowDown: after[0]?.path.length > depth ? after[0] : undefined,
    ArrowLeft: before.find(box => box.path.length === depth),
    ArrowRight: after.find(box => box.path.length === depth),
  };
  if (event.key in neighbours) {
    event.preventDefault();
    neighbours[event.key]?.button.focus();
  }
}

canvas.addEventListener('keydown', moveFocus);
document.addEventListener('keydown', event => {
  const isInSearchBox = event.target instanceof HTMLInputElement;
  if (event.key === 'Escape' && zoom.length > 1 && !isInSearchBox) zoomTo([root]);
});
document.addEventListener('searched', event => {
  matchesSearch = /** @type {CustomEvent} */ (event).detail;
  draw();
});
window.addEventListener('resize', drawBoxes);
draw();
