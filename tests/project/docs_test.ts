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

systemTest("the links between pages lead somewhere", () => {
  const pages = [
    "README.md",
    "CONTRIBUTING.md",
    "SECURITY.md",
    ...[...Deno.readDirSync(projectPath("docs"))].map(({ name }) => `docs/${name}`),
  ];
  for (const page of pages) {
    const base = new URL(`../../${page}`, import.meta.url);
    for (
      const [, path, anchor] of Deno.readTextFileSync(base).matchAll(
        /\]\(([\w./-]+)(?:#([\w-]+))?\)/g,
      )
    ) {
      const target = Deno.readTextFileSync(new URL(path, base));
      assert(
        !anchor || target.toLowerCase().includes(`# ${anchor.replaceAll("-", " ")}\n`),
        `${page}: ${anchor}`,
      );
    }
  }
});
