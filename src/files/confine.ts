/** Keeps look-ups inside a root. */

import { disk, type FileInfo, lacksPermission, orMiss } from "../runtime/disk.ts";

/** Something on disk, by the path that is left once symlinks are followed. */
export interface Entry {
  readonly path: string;
  readonly info: FileInfo;
}

const MAX_PATH = 4096;

/** Whether a name from a client may be looked up: one visible name, with no second reading. */
export function isServable(name: string): boolean {
  return name !== "" && (name[0] !== "." || name === ".well-known") && !/[/\\\0]/.test(name);
}

/** `path` with no confinement, or `undefined`. */
export async function inspect(path: string): Promise<Entry | undefined> {
  const info = path.includes("\0") ? undefined : await disk().stat(path).catch(orMiss);
  return info && { path, info };
}

/** The entry that `names` spell exactly below `root`, or `undefined`. */
export async function locate(
  root: string,
  names: readonly string[],
  followSymlinks: boolean,
): Promise<Entry | undefined> {
  const { separator, realPath } = disk();
  const relative = names.join(separator);
  if (!names.every(isServable) || relative.length > MAX_PATH) return undefined;
  // The root is resolved each time, since a deployment may repoint a symlink to it.
  const realRoot = await realPath(root).catch(orMiss);
  if (realRoot === undefined) return undefined;
  if (relative === "") return await inspect(realRoot);
  const base = realRoot.endsWith(separator) ? realRoot : realRoot + separator;
  try {
    const path = await realPath(base + relative);
    if (!followSymlinks && !(path + separator).startsWith(base)) return undefined;
    const [entry, twin] = await Promise.all([inspect(path), inspect(base + swapCase(relative))]);
    const doubtful = path !== base + relative || (twin && swapCase(relative) !== relative);
    return doubtful && !await isSpeltExactly(base, names) ? undefined : entry;
  } catch (error) {
    // The root is readable, so this is a symlink that leads out of what --allow-read grants.
    return lacksPermission(error) ? undefined : orMiss(error);
  }
}

function swapCase(text: string): string {
  return text.replace(
    /\p{L}/gu,
    (char) => char === char.toLowerCase() ? char.toUpperCase() : char.toLowerCase(),
  );
}

/** A disk that ignores case finds `SECRET` for `secret`, and the guard on `/secret` would not run. */
async function isSpeltExactly(base: string, names: readonly string[]): Promise<boolean> {
  let folder = base;
  for (const name of names) {
    let listed = false;
    for await (const entry of disk().list(folder)) if ((listed = entry.name === name)) break;
    if (!listed) return false;
    folder += `${name}/`;
  }
  return true;
}
