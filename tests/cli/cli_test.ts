import {
  assert,
  assertEquals,
  assertMatch,
  assertNotMatch,
  assertStringIncludes,
} from "@std/assert";
import { Router } from "@x/http";
import { tempFolder } from "../support/files.ts";
import { serve, settle } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import {
  denoRun,
  freePort,
  hasProgram,
  projectPath,
  run,
  startProgram,
  until,
} from "../support/process.ts";

const argsOf = (...args: (string | number)[]) =>
  denoRun("-A", projectPath("src/cli/main.ts"), ...args);
const cli = (...args: string[]) => run(Deno.execPath(), argsOf(...args));

const echo = new Router()
  .get("/large", new Uint8Array(300_000))
  .post(
    "/form",
    async (req) =>
      [...await req.form()].map(([name, part]) =>
        typeof part === "string" ? [name, part] : [name, part.name, part.type]
      ),
  )
  .all(
    "/",
    async (req) => [
      req.method,
      ...["x-a", "authorization", "content-type"].map((name) => req.getHeader(name)),
      await req.getBody(),
    ],
  );

systemTest("help comes from the table of options", async () => {
  assertMatch((await cli("--help")).stdout, /serve.*routes.*openapi.*request/s);
  const { code, stdout } = await cli("serve", "-h");
  assertEquals(code, 0);
  assertMatch(stdout, /-p, --port <port> .*\(default: 8000\)/);
});

systemTest("a usage error is one line on stderr, and exit code 2", async () => {
  for (
    const line of [
      "",
      "nothing",
      "serve --nothing",
      "serve --port",
      "serve --port x",
      "serve --spa=1",
      "serve a b",
      "routes",
      "request -H bad 127.0.0.1",
      "request ftp://a",
    ]
  ) {
    const { code, stdout, stderr } = await cli(...line.split(" ").filter(Boolean));
    assertEquals([code, stdout], [2, ""], line);
    assertMatch(stderr, /^error: .*--help\n$/);
  }
});

systemTest("any other failure is one line, and exit code 1", async () => {
  for (
    const args of [["serve", "--", "--missing"], ["routes", projectPath("query.ts")], [
      "request",
      `127.0.0.1:${freePort()}`,
    ]]
  ) {
    const { code, stderr } = await cli(...args);
    assertEquals(code, 1);
    assertMatch(stderr, /^error: .*(no such folder|not a Router|refused).*\n$/);
  }
});

systemTest("serve prints its address and a log, and takes its flags", async () => {
  using site = tempFolder({ "index.html": "app", "files/a": "" });
  const port = freePort();
  await using program = await startProgram(
    Deno.execPath(),
    argsOf("serve", site.path, "--port", port, "--spa", "--listing", "--cors"),
    port,
  );
  const page = await settle(
    fetch(`${program.url}/deep/link`, { headers: { accept: "text/html" } }),
  );
  assertEquals([page.text, page.header("access-control-allow-origin")], ["app", "*"]);
  assertStringIncludes((await settle(fetch(`${program.url}/files/`))).text, "Index of /files/");
  await until(() => program.output().includes("GET /deep/link 200"));
  assertStringIncludes(program.output(), `at ${program.url}\n`);
  assertEquals((await program.stop("SIGINT")).code, 0);
});

systemTest("routes prints a table, and exits 1 for what check finds", async () => {
  const clean = await cli("routes", projectPath("examples/api.ts"));
  assertEquals(clean.code, 0);
  assertMatch(clean.stdout, /^DELETE {2}\/notes\/:id$/m);
  using folder = tempFolder({
    "app.ts":
      'import { Router } from "@x/http"; export default new Router().get("*", 1).get("/a", 2);',
  });
  const hidden = await cli("routes", `${folder.path}/app.ts`);
  assertEquals(hidden.code, 1);
  assertStringIncludes(hidden.stdout, "GET /a is never reached");
});

systemTest("openapi prints the document", async () => {
  const { info, paths } = JSON.parse(
    (await cli("openapi", projectPath("examples/api.ts"), "--title", "Notes", "--description=All"))
      .stdout,
  );
  assertEquals([info.title, info.description, paths["/notes"].post.summary], [
    "Notes",
    "All",
    "Add a note",
  ]);
});

systemTest("request sends what curl's flags say", async () => {
  using folder = tempFolder({ "a.png": "a" });
  await using server = serve(echo);
  const sent = await cli(
    "request",
    server.url,
    "-XPUT",
    "-H",
    "X-A: 1",
    "-H",
    "x-a: 2",
    "-u",
    "u:p",
    "-d",
    "a=1",
    "-d",
    "-b",
  );
  assertEquals(JSON.parse(sent.stdout), [
    "PUT",
    "1, 2",
    `Basic ${btoa("u:p")}`,
    "application/x-www-form-urlencoded",
    "a=1&-b",
  ]);
  const form = await cli(
    "request",
    `${server.url}/form`,
    "-F",
    "a=1",
    "-F",
    `f=@${folder.path}/a.png`,
  );
  assertEquals(JSON.parse(form.stdout), [["a", "1"], ["f", "a.png", "image/png"]]);
});

systemTest("request shows the head with -i and -v, and fails with -f", async () => {
  await using server = serve(echo);
  const shown = await cli("request", "-ivv", "-u", "u:p", `${server.url}/none`);
  assertMatch(shown.stdout, /^HTTP 404 Not Found\n.*\n\nNot Found$/s);
  assertMatch(shown.stderr, /^> GET .*Basic \(hidden\).*< 404.*Done after/s);
  const failed = await cli("request", "-f", `${server.url}/none`);
  assertEquals([shown.code, failed.code, failed.stdout], [0, 22, ""]);
});

systemTest("a progress bar and colour show only on a terminal", async () => {
  using folder = tempFolder();
  await using server = serve(echo);
  const args = ["request", `${server.url}/large`, "-vo", `${folder.path}/out`];
  const command = [Deno.execPath(), ...argsOf(...args)].map((arg) => `'${arg}'`).join(" ");
  const onTerminal = async (prefix: string) =>
    (await run("script", ["-qec", prefix + command, "/dev/null"])).stdout;
  assertNotMatch((await cli(...args)).stderr, /100%/);
  assertEquals(Deno.statSync(`${folder.path}/out`).size, 300_000);
  const [plain, coloured] = [await onTerminal(""), await onTerminal("env -u NO_COLOR ")];
  assertMatch(plain, /\[#{30}\] 100%/);
  assert(coloured.includes("\x1b[") && !plain.includes("\x1b["));
}, Deno.build.os === "linux" && hasProgram("script"));
