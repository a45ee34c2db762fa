import { assert, assertEquals } from "@std/assert";
import { logger, Router } from "@x/http";
import { browserTest } from "../support/browser.ts";
import { tempFolder } from "../support/files.ts";
import { serve } from "../support/http.ts";

browserTest("the example site loads, and a reload gets 304s", async (context) => {
  const { default: site } = await import("../../examples/site/main.ts");
  const lines: string[] = [];
  await using server = serve(
    new Router().use(logger({ log: (line) => lines.push(line) })).use(site),
  );
  const page = await context.newPage();
  await page.goto(server.url);
  await page.waitForSelector("time:has-text('Z')");
  assertEquals(
    await page.evaluate(
      "[getComputedStyle(document.body).maxWidth, document.images[0].naturalWidth]",
    ),
    ["640px", 48],
  );
  await page.reload();
  for (const path of ["/", "/app.js", "/style.css", "/logo.svg"]) {
    assert(lines.some((line) => line.startsWith(`GET ${path} 304`)), path);
  }
  assertEquals((await page.goto(`${server.url}/a/b`))!.status(), 404);
  assertEquals(await page.textContent("h1"), "There is no such page");
});

browserTest("a deep link opens a single-page app", async (context) => {
  using site = tempFolder({
    "index.html": '<script type="module" src="/app.js"></script><body>',
    "app.js": "document.body.append(location.pathname)",
  });
  await using server = serve(new Router().static("/", site.path, { spa: true }));
  const page = await context.newPage();
  await page.goto(`${server.url}/users/7`);
  assertEquals(await page.textContent("body"), "/users/7");
});

browserTest("a listing's links work for any name, and it fits a phone", async (context) => {
  const names = [
    "a #1?.txt",
    "50%.txt",
    "<b>&amp;.txt",
    "javascript:a.txt",
    "履歴.txt",
    `${"long".repeat(40)}.txt`,
  ];
  using site = tempFolder(Object.fromEntries(names.map((name) => [`sub dir/${name}`, name])));
  await using server = serve(new Router().static("/:user/files", site.path, { listing: true }));
  const page = await context.newPage();
  await page.setViewportSize({ width: 360, height: 640 });
  await page.goto(`${server.url}/a%20b/files`);
  await page.getByText("sub dir").click();
  for (const name of names) {
    await page.getByText(name, { exact: true }).click();
    assertEquals(await page.textContent("pre"), name);
    await page.goBack();
  }
  assertEquals(await page.evaluate("document.documentElement.scrollWidth"), 360);
  await page.getByText("../").click();
  await page.getByText("Index of /a b/files/", { exact: true }).waitFor();
});

browserTest("a download is saved under its name", async (context) => {
  using site = tempFolder({ 'größe "1".txt': "content" });
  await using server = serve(
    new Router().get("/file", (_req, res) => res.sendFileToDownload(`${site.path}/größe "1".txt`)),
  );
  const page = await context.newPage();
  await page.setContent(`<a href="${server.url}/file">Save</a>`);
  const [download] = await Promise.all([page.waitForEvent("download"), page.click("a")]);
  // Chromium itself replaces the quotes, which Windows forbids.
  assertEquals([download.suggestedFilename(), Deno.readTextFileSync(await download.path())], [
    "größe _1_.txt",
    "content",
  ]);
});
