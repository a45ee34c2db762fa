import type { BrowserContext } from "playwright-core";
import { systemTest } from "./permissions.ts";
import { findProgram } from "./process.ts";

const executablePath = findProgram("chromium");

/** Chromium would otherwise call its maker's servers. */
const OFFLINE = [
  "--disable-gpu",
  "--disable-quic",
  "--no-first-run",
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
];

/** A test with a fresh Chromium. Ignored where there is none. */
export function browserTest(name: string, fn: (context: BrowserContext) => Promise<void>) {
  systemTest(name, async () => {
    const { chromium } = await import("playwright-core");
    // In the C locale, Chromium cannot save a file whose name is not ASCII.
    const env = { ...Deno.env.toObject(), LC_ALL: "C.UTF-8" };
    const browser = await chromium.launch({ executablePath, args: OFFLINE, env });
    try {
      await fn(await browser.newContext());
    } finally {
      await browser.close();
    }
  }, executablePath !== undefined);
}
