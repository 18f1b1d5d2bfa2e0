// Plants the secrets of a plan, whose lines are a place, a secret and the kilobytes to keep there. Then it dumps itself.
const { EventEmitter } = require("node:events");
const fs = require("node:fs");
const path = require("node:path");
const v8 = require("node:v8");
const vm = require("node:vm");

class Registry {}
const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, "0"));

/** @type {Record<string, (secret: string, load: unknown[]) => unknown>} */
const places = {
  "text as a key": (secret, load) => ({ [secret]: load }),
  "text as a key of many": (secret, load) => Array.from({ length: 300 }, () => ({ readBy: { [secret]: load } })),
  "text as a key of an instance": (secret, load) => Object.assign(new Registry(), { [secret]: load }),
  "text as a key of a function": (secret, load) => Object.assign(() => {}, { [secret]: load }),
  "text as a global": (secret, load) => void Object.assign(globalThis, { [secret]: load }),
  "text as a key of a Map": (secret, load) => new Map([[secret, load]]),
  "text as a key that is looked up": (secret, load) => {
    const table = { [secret]: load };
    const lookUp = vm.runInThisContext("(table, key) => table[key]");
    for (let round = 0; round < 20_000; round++) {
      lookUp(table, secret);
    }
    return [table, lookUp];
  },
  "text as an accessor": (secret, load) => Object.defineProperty({}, secret, { get: () => load }),
  "text as a symbol": (secret, load) => ({ [Symbol(secret)]: load }),
  "text as a method": (secret, load) => load.map((part) => ({ [secret]: () => part })),
  "text as a class": (secret, load) => {
    const { [secret]: Named } = { [secret]: class {} };
    return load.map((part) => Object.assign(new Named(), { part }));
  },
  "text as a name of a function": (secret, load) => {
    const Named = Object.defineProperty(class {}, "name", { value: secret });
    return load.map((part) => [Object.assign(new Named(), { part }), Named.bind(null)]);
  },
  "text as a tag": (secret, load) => load.map((part) => ({ part, [Symbol.toStringTag]: secret })),
  "text as a pattern": (secret, load) => {
    const pattern = new RegExp(`${secret}+.`);
    return [pattern, load.map(() => pattern.exec(secret.repeat(50)))];
  },
  "text in a weak map": (secret, load) => [load, new WeakMap([[load, secret]])],
  "text as a key of a context": (secret, load) => vm.createContext({ [secret]: load }, { name: secret }),
  "text as an event": (secret, load) => {
    const emitter = new EventEmitter().setMaxListeners(0);
    load.forEach((part) => emitter.on(secret, () => part));
    return emitter;
  },
  "text as a folder": (secret) => {
    fs.mkdirSync(secret);
    fs.writeFileSync(path.join(secret, "plugin.js"), "exports.run = () => {};");
    return require(path.resolve(secret, "plugin.js"));
  },
  "text as a host": (secret) => vm.runInThisContext("() => {}", `https://${secret}/app.js`),
  "text by characters": (secret) => ({ built: [...secret].reduce((text, next) => text + next, "a long enough start") }),
  "text by digits": (secret) => ({ built: Buffer.from(secret).reduce((text, next) => text + HEX[next], "a long enough start") }),
  "text as characters": (secret) => ({ characters: [...secret] }),
  "number as a key": (secret, load) => ({ [Number(secret)]: load }),
  "number as an index": (secret, load) => Object.assign([], { [Number(secret)]: load }),
  "number as a size": (secret) => ({ size: Number(secret), count: Number(secret), state: Number(secret) }),
};

/** @param {string} line */
function plant(line) {
  const [place, secret, kilobytes] = line.split("\t");
  const load = Array.from({ length: Number(kilobytes) }, () => Array.from({ length: 120 }, () => null));
  // A slice would keep the whole plan.
  return places[place](Buffer.from(secret).toString(), load);
}

const planted = fs.readFileSync(process.argv[2], "utf8").trimEnd().split("\n").map(plant);
Object.assign(globalThis, { planted });
v8.writeHeapSnapshot(process.argv[3], { exposeNumericValues: true });
