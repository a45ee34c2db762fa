import { assert, assertEquals } from "@std/assert";
import { tempFolder } from "../support/files.ts";
import { settle } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { denoRun, freePort, projectPath, startProgram } from "../support/process.ts";

// `deno test --doc` runs the other examples. These would listen on port 8000 for ever.
for (
  const [page, flags, text] of [["README.md", "-N", "Hello World"], [
    "docs/deploy.md",
    "-N -R --unstable-net",
    "Hello",
  ]]
) {
  systemTest(`the server in ${page} checks and answers`, async () => {
    const port = freePort();
    const source = /```ts ignore\n(.*?)```/s.exec(Deno.readTextFileSync(projectPath(page)))![1];
    using folder = tempFolder({
      "main.ts": source.replace("Threaded(8000", 'Threaded(8000, { host: "127.0.0.1" }').replace(
        "8000",
        `${port}`,
      ),
    });
    await using program = await startProgram(
      Deno.execPath(),
      denoRun(`--check ${flags}`, `${folder.path}/main.ts`),
      port,
    );
    assertEquals((await settle(fetch(program.url))).text, text);
  });
}

const PAGES = ["README.md", "CONTRIBUTING.md", "SECURITY.md", "examples/conduit/README.md"];

function manualPages() {
  const names = [...Deno.readDirSync(projectPath("docs"))].map(({ name }) => `docs/${name}`);
  return names.filter((name) => name.endsWith(".md"));
}

/** The text of a page, without its blocks of code. */
function proseOf(page: URL) {
  return Deno.readTextFileSync(page).replace(/^```[^]*?^```/gm, "");
}

/** The anchors that GitHub makes of a page's headings. */
function anchorsOf(page: URL) {
  return [...proseOf(page).matchAll(/^#+ (.*)/gm)]
    .map(([, title]) => title.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"));
}

systemTest("the links between pages lead somewhere", () => {
  for (const page of [...PAGES, ...manualPages()]) {
    const base = new URL(`../../${page}`, import.meta.url);
    for (const [link, path, anchor] of proseOf(base).matchAll(/\]\(([\w./-]*)(?:#([^)]+))?\)/g)) {
      const target = new URL(path, base);
      Deno.statSync(target);
      assert(!anchor || anchorsOf(target).includes(anchor), `${page}: ${link}`);
    }
  }
});

systemTest("the README lists every page of the manual", () => {
  const readme = Deno.readTextFileSync(projectPath("README.md"));
  assertEquals(manualPages().filter((page) => !readme.includes(`](${page})`)), []);
});
