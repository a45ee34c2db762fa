/** What saving a download needs of the file system, beyond `disk()`. */

type Path = string | URL;
type Chunks = Iterable<Uint8Array> | AsyncIterable<Uint8Array>;

interface NodeFs {
  unlinkSync(path: Path): void;
  promises: {
    readlink(path: Path): Promise<string>;
    writeFile(path: Path, content: Chunks): Promise<void>;
  };
}

interface NodeProcess {
  getBuiltinModule(name: "node:fs"): NodeFs;
  on(event: "exit", listener: () => void): void;
  off(event: "exit", listener: () => void): void;
}

const onDeno = typeof Deno !== "undefined";
const nodeProcess = (): NodeProcess => (globalThis as unknown as { process: NodeProcess }).process;
const nodeFs = (): NodeFs => nodeProcess().getBuiltinModule("node:fs");

/** Where a symlink points, as it is written. `undefined` for anything else. */
export function linkTarget(path: Path): Promise<string | undefined> {
  const reading = onDeno ? Deno.readLink(path) : nodeFs().promises.readlink(path);
  return reading.catch(() => undefined);
}

/** Writes into what is there, such as a device or a pipe. */
export function writeInto(path: Path, content: Chunks): Promise<void> {
  if (!onDeno) return nodeFs().promises.writeFile(path, content);
  return Deno.writeFile(path, ReadableStream.from(content));
}

/** Removes `path` if the process exits before the returned function is called. */
export function removeAtExit(path: Path): () => void {
  const remove = (): void => {
    try {
      if (onDeno) Deno.removeSync(path);
      else nodeFs().unlinkSync(path);
    } catch { /* It has not been made yet, or has been renamed. */ }
  };
  if (onDeno) {
    addEventListener("unload", remove);
    return () => removeEventListener("unload", remove);
  }
  nodeProcess().on("exit", remove);
  return () => nodeProcess().off("exit", remove);
}
