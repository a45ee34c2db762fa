/** One named file, for `sendFile` and `handleStatic`. */

import { type Entry, inspect, locate } from "./confine.ts";
import { type LoadedFile, loadFile } from "./load.ts";
import { absolute, toPath } from "../runtime/paths.ts";

/** @internal Where a file is looked for. */
export interface FindOptions {
  /** The folder that the path is relative to, and cannot leave. Default: none. */
  root?: string | URL;
  /** Follow symlinks that lead out of the root. Default: `false`. */
  followSymlinks?: boolean;
  /** Send a `.br` or `.gz` file that lies beside the file, where accepted. Default: `false`. */
  precompressed?: boolean;
}

export async function findFile(
  path: string | URL,
  { root, followSymlinks = false, precompressed = false }: FindOptions,
  cacheControl: string,
): Promise<LoadedFile | undefined> {
  let name = await toPath(path);
  if (name.split(/[/\\]/).includes("..")) return undefined;
  let find = (suffix: string): Promise<Entry | undefined> => inspect(name + suffix);
  if (root !== undefined) {
    const folder = await absolute(root);
    if (path instanceof URL) {
      if (!name.startsWith(folder) || !/^[/\\]/.test(name.slice(folder.length))) return undefined;
      name = name.slice(folder.length).replaceAll(name[folder.length], "/");
    }
    const relative = name.replace(/^\.?\//, "");
    find = (suffix) => locate(folder, (relative + suffix).split("/"), followSymlinks);
  }
  return await loadFile(name, find, precompressed, cacheControl);
}
