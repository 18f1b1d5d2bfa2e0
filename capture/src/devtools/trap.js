// Runs in the process. It notes the stacks that add to a container, and removes itself after enough.
/**
 * @this {any} The container.
 * @param {number} wanted
 * @param {boolean} isExample If so, `this` is no container, and the stacks are those that make more of its class.
 */
// oxlint-disable-next-line no-unused-vars -- The inspector calls it.
function setTrap(wanted, isExample) {
  const container = this;
  /** @type {object[][]} */
  const stacks = [];

  /** @param {Function} trap The frames from this function inwards are left out. */
  function note(trap) {
    const { prepareStackTrace, stackTraceLimit } = Error;
    const holder = { stack: [] };
    try {
      Error.stackTraceLimit = 40;
      Error.prepareStackTrace = (_, sites) => sites.map(describe);
      Error.captureStackTrace(holder, trap);
      stacks.push(Array.isArray(holder.stack) ? holder.stack : []);
    } catch {
      stacks.push([]);
    } finally {
      Reflect.set(Error, "prepareStackTrace", prepareStackTrace);
      Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
    }
    if (stacks.length >= wanted) remove();
  }

  /** @param {NodeJS.CallSite} site */
  function describe(site) {
    const [line, column] = [site.getLineNumber() ?? 0, site.getColumnNumber() ?? 0];
    return { unit: site.getFileName() ?? "", function: site.getFunctionName() ?? "", line, column };
  }

  // A map or a set gets a method of its own, which hides that of its prototype.
  /** @param {string} name */
  function trapMethod(name) {
    const original = container[name];
    /** @this {any} @param {unknown[]} values */
    function trap(...values) {
      const { size } = this;
      const result = Reflect.apply(original, this, values);
      if (size === undefined || this.size > size) note(trap);
      return result;
    }
    Object.defineProperty(container, name, { value: trap, configurable: true, writable: true });
    return () => container[name] === trap && delete container[name];
  }

  /**
   * Whatever gives an object a new key first asks its prototypes for a setter.
   * @param {object} object
   * @param {(receiver: object) => boolean} isWanted
   */
  function trapNewKeys(object, isWanted) {
    const original = Object.getPrototypeOf(object);
    const trap = new Proxy(Object.create(original), {
      set: function set(target, key, value, receiver) {
        if (isWanted(receiver)) note(set);
        return Reflect.set(target, key, value, receiver);
      },
    });
    Object.setPrototypeOf(object, trap);
    return () => Object.getPrototypeOf(object) === trap && Reflect.setPrototypeOf(object, original);
  }

  function install() {
    if (isExample) return trapNewKeys(Object.getPrototypeOf(container), (made) => Reflect.ownKeys(made).length === 0);
    const kind = Object.prototype.toString.call(container).slice("[object ".length, -1);
    const method = kind.endsWith("Map") ? "set" : kind.endsWith("Set") ? "add" : undefined;
    if (method && !Object.hasOwn(container, method)) return trapMethod(method);
    return trapNewKeys(container, (receiver) => receiver === container);
  }

  const remove = install();
  return { stacks, remove };
}
