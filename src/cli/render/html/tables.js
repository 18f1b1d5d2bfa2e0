// Sorts tables, and folds long lists.

/** The style sheet hides those after them. */
const FIRST_ITEMS = 12;

/** @type {(bytes: number) => string} */
function formatBytes(bytes) {
  const units = ['B', 'kB', 'MB', 'GB', 'TB', 'PB'];
  let value = bytes;
  let unit = 0;
  while (value >= 999.5) {
    value /= 1000;
    unit += 1;
  }
  return `${value.toFixed(unit > 0 && value < 9.95 ? 1 : 0)} ${units[unit]}`;
}

/**
 * Writes a sum as the other figures of its column are written.
 * @param {number} sum
 * @param {DOMStringMap} column
 */
function formatSum(sum, {unit, whole}) {
  if (unit === 'bytes') return formatBytes(sum);
  if (unit === 'count') return sum.toLocaleString('en-US');
  const percent = (100 * sum) / Number(whole);
  return `${percent.toFixed(sum > 0 && percent < 0.95 ? 1 : 0)}%`;
}

/**
 * One row in the footer stands for the rows that are folded away, so that the table still adds up.
 * @param {HTMLTableElement} table
 */
function sumFoldedRows(table) {
  table.querySelector('.folded')?.remove();
  const total = table.tFoot?.rows[0];
  if (!total || !table.tBodies[0].classList.contains('short')) return;
  const folded = [...table.tBodies[0].rows].slice(FIRST_ITEMS);
  const row = /** @type {HTMLTableRowElement} */ (total.cloneNode(true));
  row.className = 'folded';
  for (const cell of row.cells) {
    if (cell.dataset.unit) {
      const sum = folded.reduce((before, {cells}) => before + Number(cells[cell.cellIndex].dataset.n), 0);
      cell.dataset.n = String(sum);
      cell.textContent = formatSum(sum, cell.dataset);
    } else {
      cell.textContent = cell.classList.contains('n') ? '' : `${folded.length} folded ${folded.length === 1 ? 'row' : 'rows'}`;
    }
  }
  total.before(row);
}

/**
 * @param {HTMLTableElement} table
 * @param {HTMLTableCellElement} header
 */
function sortBy(table, header) {
  const isFigure = header.classList.contains('n');
  const isDescending = header.ariaSort ? header.ariaSort === 'ascending' : isFigure;
  for (const other of table.rows[0].cells) other.ariaSort = null;
  header.ariaSort = isDescending ? 'descending' : 'ascending';

  /** @type {(one: HTMLTableCellElement, other: HTMLTableCellElement) => number} */
  const compare = (one, other) =>
    isFigure ? Number(one.dataset.n ?? 0) - Number(other.dataset.n ?? 0) : one.textContent.localeCompare(other.textContent);
  const column = header.cellIndex;
  const direction = isDescending ? -1 : 1;
  const rows = [...table.tBodies[0].rows];
  rows.sort((one, other) => direction * compare(one.cells[column], other.cells[column]));
  table.tBodies[0].append(...rows);
  sumFoldedRows(table);
}

/**
 * Shows only the first items of a long list, and a button for the rest.
 * @param {Element} list
 */
function fold(list) {
  const items = list.querySelectorAll(':scope > tr, :scope > details');
  if (items.length <= FIRST_ITEMS) return;
  const table = list.closest('table');
  const button = Object.assign(document.createElement('button'), {className: 'more'});
  const toggle = () => {
    const isShort = list.classList.toggle('short');
    button.ariaExpanded = String(!isShort);
    button.textContent = isShort ? `Show all ${items.length}` : `Show the first ${FIRST_ITEMS}`;
    if (table) sumFoldedRows(table);
  };
  button.addEventListener('click', toggle);
  (table?.parentElement ?? items[items.length - 1]).after(button);
  toggle();
}

for (const table of document.querySelectorAll('table')) {
  const headers = table.rows[0].cells;
  for (const header of headers) header.addEventListener('click', () => sortBy(table, header));
  // On a phone a row wraps, and so each cell names its column.
  for (const cell of table.querySelectorAll('td')) cell.dataset.header = headers[cell.cellIndex].textContent;
}
for (const list of document.querySelectorAll('tbody, section')) fold(list);
