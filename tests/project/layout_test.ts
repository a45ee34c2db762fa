import { assertEquals } from "@std/assert";
import config from "../../deno.json" with { type: "json" };
import manifest from "../../package.json" with { type: "json" };
import { systemTest } from "../support/permissions.ts";
import { projectPath } from "../support/process.ts";

const root = new URL("../../", import.meta.url).href;

/** What a source file loads when it is imported: files of the project, and package names. */
function importsOf(file: string) {
  const source = Deno.readTextFileSync(projectPath(file));
  return [...source.matchAll(/^(?:import|export) (?!type )[^;]*?from "([^"]+)";/gm)]
    .map(([, name]) =>
      name.startsWith(".") ? new URL(name, root + file).href.slice(root.length) : name
    );
}

/** All that `file` loads. Throws for a cycle. */
function reach(file: string, seen = new Set<string>(), trail: string[] = []) {
  if (trail.includes(file)) throw new Error(`An import cycle: ${[...trail, file].join(" > ")}`);
  if (seen.has(file)) return seen;
  seen.add(file);
  for (const next of file.endsWith(".ts") ? importsOf(file) : []) {
    reach(next, seen, [...trail, file]);
  }
  return seen;
}

const packagesOf = (file: string) =>
  [
    ...new Set(
      [...reach(file)].filter((name) => !name.endsWith(".ts")).map((name) =>
        /^(@\w+\/)?[^/]+/.exec(name)![0]
      ),
    ),
  ].sort();

systemTest("imports run one way, and mod.ts loads only @std", () => {
  for (const entry of Object.values(config.exports)) reach(entry.slice(2));
  assertEquals(packagesOf("mod.ts"), ["@std/http", "@std/media-types"]);
  assertEquals([packagesOf("router.ts"), packagesOf("src/server/mod.ts")], [["@std/http"], [
    "@std/http",
  ]]);
  assertEquals(packagesOf("url.ts"), []);
});

Deno.test("the npm package has the entries and the version of the JSR one", () => {
  assertEquals([manifest.version, Object.keys(manifest.exports)], [
    config.version,
    Object.keys(config.exports),
  ]);
});
