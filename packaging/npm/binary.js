// The binary is in the package for this platform, which npm chose among the optional dependencies.
"use strict";

const packageName = `heapdom-${process.platform}-${process.arch}`;

/** @returns {string | undefined} */
function installedBinary() {
  try {
    return require.resolve(`${packageName}/heapdom${process.platform === "win32" ? ".exe" : ""}`);
  } catch {
    return undefined;
  }
}

module.exports = { installedBinary, packageName };
