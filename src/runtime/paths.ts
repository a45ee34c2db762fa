/** Paths as users give them. @std/path takes longer to load than the router, so that waits. */

import { percentDecode } from "../../query.ts";
import { orMiss } from "./confine.ts";

/** The path of a file `URL`. Text is a path already. */
export async function toPath(path: string | URL): Promise<string> {
  if (path instanceof URL) return (await import("@std/path/from-file-url")).fromFileUrl(path);
  if (typeof path === "string") return path;
  throw new TypeError(`A path is a string or a file URL, not ${path}`);
}

/** A path from the program itself may also be a file URL as text, as `import.meta.resolve` gives. */
function parsed(path: string | URL): string | URL {
  return typeof path === "string" && path.startsWith("file://") ? new URL(path) : path;
}

let resolving: Promise<{ resolve(...paths: string[]): string }> | undefined;

/** The absolute form of a path from the program itself. */
export async function absolute(path: string | URL, from = "."): Promise<string> {
  const { resolve } = await (resolving ??= import("@std/path/resolve"));
  return resolve(from, await toPath(parsed(path)));
}

/** Throws, with what to do, unless `path` may be read. Gives `undefined` if it does not exist. */
export function statAtStart(path: string | URL): Deno.FileInfo | undefined {
  try {
    return Deno.statSync(parsed(path));
  } catch (cause) {
    if (!(cause instanceof Deno.errors.NotCapable)) return orMiss(cause);
    throw new Error(`Cannot serve "${shown(path)}": run with -R (--allow-read)`, { cause });
  }
}

/** Throws unless `directory` is a folder that may be read. */
export function checkRoot(directory: string | URL): void {
  if (typeof directory !== "string" && !(directory instanceof URL)) {
    throw new TypeError(
      `A folder to serve is a path or a file URL, as in static("/", "./public"), not ${directory}`,
    );
  }
  const info = statAtStart(directory);
  if (info?.isDirectory) return;
  const fault = info ? "it is not a folder" : "there is no such folder";
  const from = /^(?:[/\\]|\w+:)/.test(String(directory)) ? "" : ` (in ${Deno.cwd()})`;
  throw new Error(`Cannot serve "${shown(directory)}": ${fault}${from}`);
}

/** A path for people to read. */
export function shown(path: string | URL): string {
  return path instanceof URL ? percentDecode(path.pathname.replaceAll("+", "%2B")) : path;
}

/** The last name in a path, whichever system's separators it has. */
export function baseName(path: string | URL): string {
  return shown(path).split(/[/\\]/).pop()!;
}
