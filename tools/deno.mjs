// Runs the project's pinned Deno, after installing whatever a fresh clone lacks.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import process from "node:process";
import { launch } from "./launch.mjs";

const root = new URL("../", import.meta.url);
const has = (path) => existsSync(new URL(path, root));

if (!has("node_modules/deno/") || !has("node_modules/deno-std/")) {
  const command = "npm ci --include=dev --ignore-scripts --no-audit --no-fund";
  const { status } = spawnSync(command, { cwd: root, shell: true, stdio: ["ignore", 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}
if (!has(".std/")) await import("./link-std.mjs");
launch(process.argv.slice(2));
