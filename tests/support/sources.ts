// The project's own source, as text, and what each file imports.
import config from "../../deno.json" with { type: "json" };
import { projectPath } from "./process.ts";

const root = new URL("../../", import.meta.url).href;

export interface Import {
  /** A file of the project, from its root, or the name of a package. */
  from: string;
  names: string[];
  /** When it is loaded. A type never is. */
  loads: "at start" | "on demand" | "never";
}

/** The files of the entries in deno.json. */
export const ENTRY_FILES = Object.values(config.exports).map((path) => path.slice("./".length));

function filesIn(folder: string): string[] {
  return [...Deno.readDirSync(projectPath(folder))].flatMap(({ name, isDirectory }) =>
    isDirectory ? filesIn(`${folder}/${name}`) : [`${folder}/${name}`]
  );
}

export function sourceFiles() {
  return [...ENTRY_FILES.filter((file) => !file.startsWith("src/")), ...filesIn("src")];
}

/** A file's text without its comments. */
export function codeOf(file: string) {
  return Deno.readTextFileSync(projectPath(file))
    .replace(/^\s*\/\*[^]*?\*\//gm, "")
    .replace(/^\s*\/\/.*/gm, "");
}

export function importsOf(file: string): Import[] {
  const code = codeOf(file);
  const resolve = (name: string) =>
    name.startsWith(".") ? new URL(name, root + file).href.slice(root.length) : name;
  const imports: Import[] = [];
  const declaration = /^(?:import|export) (type )?(\{[^}]*\}|\*(?: as \w+)?|\w+) from "([^"]+)"/gm;
  for (const [, isType, list, from] of code.matchAll(declaration)) {
    const names = list.replace(/\btype | as \w+/g, "").match(/[\w*]+/g) ?? [];
    imports.push({ from: resolve(from), names, loads: isType ? "never" : "at start" });
  }
  for (const [, from] of code.matchAll(/\bimport\("([^"]+)"\)/g)) {
    imports.push({ from: resolve(from), names: ["*"], loads: "on demand" });
  }
  return imports;
}
