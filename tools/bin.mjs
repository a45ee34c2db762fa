#!/usr/bin/env node
// The npm package's command. Like any npm command, it runs with the user's full permissions.
import { existsSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { launch } from "./launch.mjs";

const main = ["../src/cli/main.ts", "../dist/src/cli/main.js"]
  .map((path) => fileURLToPath(new URL(path, import.meta.url))).find(existsSync);
launch(["run", "-A", main, ...process.argv.slice(2)]);
