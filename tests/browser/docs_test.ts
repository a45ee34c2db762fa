import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import type { BrowserContext } from "playwright-core";
import { z } from "zod";
import { apiDocs, bearerAuth, type Middleware, Router, secureHeaders, validate } from "@x/http";
import config from "../../deno.json" with { type: "json" };
import { browserTest } from "../support/browser.ts";
import { serve } from "../support/http.ts";

async function viewerFolder(): Promise<string> {
  const { default: viewer } = await import("swagger-ui-dist");
  return viewer.getAbsoluteFSPath();
}

/** An API with its docs, mounted under `/api`. */
function appWith(headers: Middleware, assets?: string) {
  const api = new Router().get(
    "/me",
    bearerAuth({ token: "s3cret" }),
    validate({ summary: "Who am I", response: z.object({ name: z.string() }) }),
    { name: "Zoë" },
  );
  api.use("/docs", apiDocs(api, { title: "People", version: "1", assets }));
  return new Router().use(headers).use("/api", api);
}

/** Opens the page, enters the token and calls the route. Nothing may be blocked on the way. */
async function tryOut(context: BrowserContext, url: string) {
  const page = await context.newPage();
  page.setDefaultTimeout(60_000);
  const errors: string[] = [];
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.on("pageerror", (error) => errors.push(error.message));
  await page.goto(`${url}/api/docs`);
  await page.locator("button.authorize").click();
  await page.locator(".modal-ux input").fill("s3cret");
  await page.locator(".modal-ux button[type=submit]").click();
  await page.locator(".modal-ux .btn-done").click();
  await page.getByText("Who am I").click();
  await page.getByRole("button", { name: "Try it out" }).click();
  await page.getByRole("button", { name: "Execute" }).click();
  const answer = await page.locator(".live-responses-table .response").innerText();
  assertMatch(answer, /^200\b/);
  assertStringIncludes(answer, '"Zoë"');
  assertEquals(errors, []);
  await page.close();
}

browserTest(
  "the docs page calls a route with a token, behind any secureHeaders",
  async (context) => {
    const folder = await viewerFolder();
    const strict = "default-src 'none'; require-trusted-types-for 'script'";
    const nonced = (nonce: string) => `default-src 'self'; script-src 'nonce-${nonce}'`;
    const policies = [strict, nonced].map((policy) =>
      secureHeaders({ "content-security-policy": policy })
    );
    for (const headers of [secureHeaders(), ...policies]) {
      await using server = serve(appWith(headers, "/swagger").static("/swagger", folder));
      await tryOut(context, server.url);
    }
  },
);

browserTest("the pinned viewer's hashes are those of its npm package", async (context) => {
  const folder = await viewerFolder();
  const pinned = config.imports["swagger-ui-dist"].replace("npm:", "");
  // The browser gets the package's files in the CDN's place, and checks their hashes itself.
  await context.route(`https://cdn.jsdelivr.net/npm/${pinned}/*`, (route) =>
    route.fulfill({
      path: `${folder}/${route.request().url().split("/").at(-1)}`,
      headers: { "access-control-allow-origin": "*" },
    }));
  const headers = secureHeaders({ "content-security-policy": "default-src 'self'" });
  await using server = serve(appWith(headers));
  await tryOut(context, server.url);
});

browserTest("a viewer that does not load leaves a page that says what to do", async (context) => {
  await using server = serve(appWith(secureHeaders(), "/missing"));
  const page = await context.newPage();
  await page.goto(`${server.url}/api/docs`);
  assertMatch(await page.locator("#viewer").innerText(), /did not load from .*\/missing\/.*assets/);
});
