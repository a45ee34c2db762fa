// Starts Deno from Node.
import { spawn, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { constants } from "node:os";
import { dirname, join } from "node:path";
import process from "node:process";

/** The Deno of the npm package `deno` if that is installed, else the one on the PATH. */
export function findDeno() {
  let folder;
  try {
    folder = dirname(createRequire(import.meta.url).resolve("deno/package.json"));
  } catch {
    return "deno";
  }
  const binary = join(folder, process.platform === "win32" ? "deno.exe" : "deno");
  // Where install scripts are off, the package puts its binary in place at the first run.
  if (!existsSync(binary)) spawnSync(process.execPath, [join(folder, "bin.cjs"), "--version"]);
  return existsSync(binary) ? binary : "deno";
}

/** Runs Deno with `args`, and ends as it does. */
export function launch(args) {
  const child = spawn(findDeno(), args, { stdio: "inherit" });
  for (const signal of ["SIGINT", "SIGTERM"]) {
    // Ctrl+C at a terminal reaches the child by itself, and a second one would cut its shutdown.
    process.on(signal, () => (signal === "SIGINT" && process.stdin.isTTY) || child.kill(signal));
  }
  child.on("error", (error) => {
    console.error(`error: Cannot start Deno (${error.code}): install it, as by npm install deno`);
    process.exit(127);
  });
  child.on("exit", (code, signal) => process.exit(code ?? 128 + constants.signals[signal]));
}
