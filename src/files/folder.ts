/** A folder that is served by path. */

import { FileCache, type FileCacheOptions } from "./cache.ts";
import { cacheControl, type CachingOptions } from "../protocol/caching.ts";
import { type Entry, inspect, isServable, locate } from "./confine.ts";
import type { FindOptions } from "./find.ts";
import { type LoadedFile, loadFile } from "./load.ts";
import { disk, type FileInfo } from "../runtime/disk.ts";
import { absolute, checkRoot } from "../runtime/paths.ts";

/** @internal How the files of a folder are found and cached. */
export interface FolderOptions extends CachingOptions, Omit<FindOptions, "root"> {
  /** Extensions to try when a path names no file: with `["html"]`, `/about` is `about.html`. */
  extensions?: readonly string[];
  /** The memory cache of small files, or its limits. Default: `true`. */
  cache?: boolean | FileCacheOptions;
}

/** What a listing shows of one file or folder. */
export interface Listed {
  readonly name: string;
  readonly info: FileInfo;
}

/** A listing shows no more entries than this. */
const MAX_LISTED = 5000;

export class Folder {
  readonly #root: () => Promise<string>;
  readonly #options: FolderOptions;
  readonly #suffixes: readonly string[];
  readonly #cacheControl: string;
  readonly #cache: FileCache;

  constructor(directory: string | URL, options: FolderOptions) {
    checkRoot(directory);
    const from = disk().cwd();
    let root: Promise<string> | undefined;
    this.#root = () => root ??= absolute(directory, from);
    this.#options = options;
    this.#suffixes = (options.extensions ?? []).map((name) => name.replace(/^\.?/, "."));
    this.#cacheControl = cacheControl(options);
    this.#cache = new FileCache(options.cache);
  }

  /** The file at a relative path, if it is fresh in the cache. */
  cached(path: string): LoadedFile | undefined {
    return this.#cache.get(path);
  }

  /** What a relative path names. One that is empty or ends in `/` asks for the index. */
  find(path: string): Promise<LoadedFile | "folder" | undefined> {
    return this.#cache.load(path, async () => {
      const wantsIndex = path === "" || path.endsWith("/");
      const names = wantsIndex
        ? [`${path}index.html`]
        : ["", ...this.#suffixes].map((end) => path + end);
      for (const name of names) {
        const file = await loadFile(
          name,
          (suffix) => this.#locate(name + suffix),
          this.#options.precompressed ?? false,
          this.#cacheControl,
        );
        if (file) return file;
      }
      return (await this.#locate(path.replace(/\/$/, "")))?.info.isDirectory ? "folder" : undefined;
    });
  }

  /** What may be served from the folder at `path`, which is empty or ends in `/`. */
  async list(path: string): Promise<{ entries: Listed[]; truncated: boolean }> {
    const entries: Listed[] = [];
    const folder = await this.#locate(path.slice(0, -1));
    for await (const { name, isSymlink } of folder ? disk().list(folder.path) : []) {
      if (!isServable(name)) continue;
      if (entries.length === MAX_LISTED) return { entries, truncated: true };
      const entry =
        await (isSymlink ? this.#locate(path + name) : inspect(`${folder!.path}/${name}`));
      if (entry?.info.isFile || entry?.info.isDirectory) entries.push({ name, info: entry.info });
    }
    return { entries, truncated: false };
  }

  async #locate(path: string): Promise<Entry | undefined> {
    return await locate(
      await this.#root(),
      path === "" ? [] : path.split("/"),
      this.#options.followSymlinks ?? false,
    );
  }
}
