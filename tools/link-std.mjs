// Writes .std/, which deno.json links over the jsr:@std packages, so that the project also
// builds where only npm can be reached. The npm package deno-std is the same library without types.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";

const root = new URL("../", import.meta.url);
const readJson = (path) => JSON.parse(readFileSync(new URL(path, root), "utf8"));
const source = `npm:deno-std@${readJson("package.json").devDependencies["deno-std"]}`;

// These do not load from the npm package.
const BROKEN = new Set(["http/mod.js", "http/file_server.js"]);

// As on JSR, so that a test which checks here also checks there.
// Every other export is declared as `any`.
const ERROR_CLASS = "abstract new (...args: any[]) => E";
const SIGNATURES = {
  assert: ["(value: unknown, message?: string): asserts value"],
  assertEquals: ["<T>(actual: T, expected: T, message?: string): void"],
  assertNotEquals: ["<T>(actual: T, expected: T, message?: string): void"],
  assertMatch: ["(actual: string, expected: RegExp, message?: string): void"],
  assertNotMatch: ["(actual: string, expected: RegExp, message?: string): void"],
  assertStringIncludes: ["(actual: string, expected: string, message?: string): void"],
  assertObjectMatch: [
    "(actual: Record<PropertyKey, any>, expected: Record<PropertyKey, unknown>): void",
  ],
  assertExists: ["<T>(value: T, message?: string): asserts value is NonNullable<T>"],
  assertInstanceOf: [
    `<E>(value: unknown, type: ${ERROR_CLASS}, message?: string): asserts value is E`,
  ],
  assertThrows: [
    "(run: () => unknown, message?: string): unknown",
    `<E extends Error>(run: () => unknown, type: ${ERROR_CLASS}, has?: string, message?: string): E`,
  ],
  assertRejects: [
    "(run: () => PromiseLike<unknown>, message?: string): Promise<unknown>",
    `<E extends Error>(run: () => PromiseLike<unknown>, type: ${ERROR_CLASS}, has?: string, message?: string): Promise<E>`,
  ],
};

function declare(name) {
  return Object.hasOwn(SIGNATURES, name)
    ? SIGNATURES[name].map((signature) => `export declare function ${name}${signature};\n`).join("")
    : `export declare const ${name}: any;\n`;
}

rmSync(new URL(".std/", root), { recursive: true, force: true });
for (const [name, specifier] of Object.entries(readJson("deno.json").imports)) {
  if (!name.startsWith("@std/")) continue;
  const folder = name.slice("@std/".length).replaceAll("-", "_");
  const from = new URL(`node_modules/deno-std/${folder}/`, root);
  const to = new URL(`.std/${folder}/`, root);
  mkdirSync(to, { recursive: true });
  const exports = {};
  for (const file of readdirSync(from)) {
    if (!/^[a-z]\w*\.js$/.test(file) || BROKEN.has(`${folder}/${file}`)) continue;
    const stem = file.slice(0, -".js".length);
    const names = Object.keys(await import(new URL(file, from)));
    writeFileSync(new URL(`${stem}.d.ts`, to), names.map(declare).join("") || "export {};\n");
    writeFileSync(
      new URL(file, to),
      `// @ts-self-types="./${stem}.d.ts"\nexport * from "${source}/${folder}/${file}";\n`,
    );
    exports[stem === "mod" ? "." : `./${stem.replaceAll("_", "-")}`] = `./${file}`;
  }
  const version = specifier.match(/[\d.]+$/)[0];
  writeFileSync(new URL("deno.json", to), JSON.stringify({ name, version, exports }, null, 2));
}
