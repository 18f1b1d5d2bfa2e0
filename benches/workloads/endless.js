// Loaded with --require. It makes a suite's harness serve in rounds for ever, and take no snapshot of its own.
const Module = /** @type {any} */ (require("node:module"));

const ENDLESS_DRIVE = `
  drive = module.exports.drive = async (count, step) => {
    for (let n = 0, round = 1; ; round++) {
      for (; n < (count * round) / 20; n++) await step(n);
      console.log("round " + round);
      await sleep(500);
    }
  };`;

const compile = Module.prototype._compile;
/** @type {(text: string, file: string, ...rest: unknown[]) => unknown} */
Module.prototype._compile = function (text, file, ...rest) {
  return compile.call(this, file.endsWith("harness.cjs") ? text + ENDLESS_DRIVE : text, file, ...rest);
};
