// PLANTEDsource. Puts a secret in every kind of place, beside a leak, and dumps itself. Each secret text has PLANTED in it.
const v8 = require("node:v8");
const vm = require("node:vm");

/** @param {string} place */
const secret = (place) => Buffer.from(`planted${place}`.toUpperCase()).toString();

class Account {
  latin1 = secret("latin");
  wide = Buffer.from(`\u4e16${secret("wide")}`).toString();
  rope = secret("left") + secret("rightAndLongEnough");
  slice = secret("parentThatIsLongEnough").slice(2);
  literal = "PLANTEDliteral";
  padding = Array.from({ length: 400 }, () => null);
  closed = false;

  close() {
    this.closed = true;
    return this;
  }
}

const accounts = Array.from({ length: 3000 }, () => new Account().close());
const key = { toString: () => "key" };
const literalKey = "PLANTEDliteralKey";
const places = {
  accounts,
  key,
  literalKey,
  small: { [secret("small")]: 1.5, [literalKey]: key },
  bare: Object.assign(Object.create(null), { [secret("bare")]: key }),
  wide: Object.fromEntries(Array.from({ length: 100 }, (_, index) => [secret(`wide${index}`), key])),
  accessor: Object.defineProperty({}, secret("getter"), { get: () => 1 }),
  numbered: { [Number("1900" + "000001")]: key },
  map: new Map([[secret("mapKey"), secret("mapValue")]]),
  set: new Set([secret("member")]),
  weak: new WeakMap([[key, secret("weak")]]),
  symbol: { [Symbol(secret("symbol"))]: key },
  pattern: new RegExp(secret("pattern")),
  error: new Error(secret("message")),
  environment: { ...process.env },
  script: vm.runInThisContext(`() => "${secret("evaluated")}"`, `https://bob:${secret("login")}@shop.example/a.js?${secret("query")}`),
  integer: Number("1900" + "000002"),
  float: Number("12345" + ".678901"),
};
places.pattern.test("");
Object.assign(globalThis, { places });
v8.writeHeapSnapshot(process.argv[2], { exposeNumericValues: true });
