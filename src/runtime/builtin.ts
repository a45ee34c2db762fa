/** Node's modules, which Deno and Bun have too. They load at first use, and never in a bundle. */

interface Host {
  process?: { getBuiltinModule?(name: string): unknown };
}

/** A getter for a module, which gives `undefined` on a runtime that lacks it. */
export function lazyBuiltin<Module>(name: string): () => Module | undefined {
  let module: Module | undefined;
  return () => {
    module ??= (globalThis as Host).process?.getBuiltinModule?.(name) as Module | undefined;
    return module;
  };
}
