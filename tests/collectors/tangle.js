// usage: node --expose-gc tangle.js SEED SNAPSHOT
// Links items at random through the language's and Node's objects. See compare.py for what it prints.
const { AsyncResource } = require("node:async_hooks");
const crypto = require("node:crypto");
const { EventEmitter } = require("node:events");
const { PassThrough, Readable } = require("node:stream");
const { setTimeout: sleep } = require("node:timers/promises");
const v8 = require("node:v8");
const zlib = require("node:zlib");

const ITEMS = 200;
const ROOTS = 20;
/** @typedef {{name: string, mark: object, link: unknown}} Linked */

class Item {
  /** @param {number} number */
  constructor(number) {
    this.name = `item${number}`;
    // Each item has a type of its own.
    this.mark = new Function(`return new (class Mark${number} {})`)();
    /** @type {unknown} */
    this.link = null;
  }
}

class Secret {
  #value;

  /** @param {unknown} value */
  constructor(value) {
    this.#value = value;
  }

  get value() {
    return this.#value;
  }
}

/** @type {WeakMap<object, object>} */
const sharedWeakMap = new WeakMap();

/** @type {((a: Linked, b: Linked) => unknown)[]} */
const LINKS = [
  (a) => a,
  (a, b) => [a, 1, b],
  (a, b) => Object.assign([], { 1e6: a, named: b }),
  (a, b) => new Map([[a, b]]),
  (a, b) => new Set([a, b]).values(),
  (a, b) => new WeakMap([[a, b]]),
  (a, b) => new WeakMap([[a, `${"long\n".repeat(400)}`], [b, /** @type {any} */ (a)]]),
  (a, b) => void sharedWeakMap.set(a, b),
  (a, b) => [new WeakSet([a]), new WeakRef(b)],
  (a, b) => Object.assign(Object.create(null), { [a.name]: a, [Symbol("b")]: b }),
  (a) => Object.create(a),
  (a) => new Secret(a),
  (a, b) => [() => a, () => b][0],
  (a, b) => Object.is.bind(a, b),
  (a, b) => new Proxy(a, { get: () => b }),
  (a) => Object.defineProperty({}, "lazy", { get: () => a }),
  (a, b) => [a, b][Symbol.iterator](),
  (a, b) => (function* (first, second) { yield first; yield second; })(a, b),
  (a) => Promise.resolve(a),
  (a) => {
    const pending = new Promise(() => {});
    void pending.then(() => a);
    return pending;
  },
  (a, b) => new AggregateError([a], "failed", { cause: b }),
  (a) => new EventEmitter().once("done", () => a),
  (a) => {
    const { signal } = new AbortController();
    signal.addEventListener("abort", () => a);
    return signal;
  },
  (a, b) => Readable.from([a, b]),
  (a) => {
    const stream = new PassThrough({ objectMode: true });
    stream.write(a);
    return stream;
  },
  (a) => Object.assign(zlib.createGzip(), { owner: a }),
  (a) => Object.assign(crypto.createHash("sha256"), { owner: a }),
  (a) => AsyncResource.bind(() => a),
];

let state = Number(process.argv[2]) + 1;

/** @param {number} bound */
function random(bound) {
  state = (state * 48271) % 2147483647;
  return state % bound;
}

/** @type {(Item | null)[]} */
const roots = [];
Object.assign(globalThis, { roots });

function build() {
  const items = Array.from({ length: ITEMS }, (_, number) => new Item(number));
  for (const item of items) {
    const links = [];
    for (let left = random(8) === 0 ? 2 : 1; left > 0; left--) {
      links.push(LINKS[random(LINKS.length)](items[random(ITEMS)], items[random(ITEMS)]));
    }
    item.link = links;
  }
  while (roots.length < ROOTS) roots.push(items[random(ITEMS)]);
  const watched = [];
  for (const item of items) watched.push(new WeakRef(item));
  // The closure above shares this scope, and its code may be kept.
  items.length = 0;
  return watched;
}

/**
 * The numbers of the items that survive. A WeakRef holds its target until the current task ends.
 * @param {WeakRef<Item>[]} watched
 */
async function collect(watched) {
  for (let round = 0; round < 3; round++) {
    await sleep(1);
    globalThis.gc?.();
  }
  const live = watched.flatMap((reference, number) => (reference.deref() ? [number] : []));
  await sleep(1);
  return live;
}

/** @param {WeakRef<Item>} reference */
function clearLink(reference) {
  /** @type {Item} */ (reference.deref()).link = null;
}

async function main() {
  const watched = build();
  let live = await collect(watched);
  v8.writeHeapSnapshot(process.argv[3]);
  console.log(`-\t[${live}]`);
  for (let step = 0; step < 25 && live.length > 0; step++) {
    const [root, number] = [random(3 * ROOTS), live[random(live.length)]];
    if (root < ROOTS) roots[root] = null;
    else clearLink(watched[number]);
    live = await collect(watched);
    console.log(`${root < ROOTS ? `globalThis.roots[${root}]` : `item${number}`}\t[${live}]`);
  }
}

void main();
