import { assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { browserTest } from "../support/browser.ts";
import { serve } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { hasProgram, projectPath, run } from "../support/process.ts";
import { site, visit } from "./support.ts";

systemTest("curl's cookie jar holds a session from login to logout", async () => {
  await using server = serve(site().app);
  const paths = ["/data", "/login", "/data", "/logout", "/data"];
  const urls = paths.map((path) => server.url + path);
  const { stdout } = await run("curl", ["-s", "--noproxy", "*", "-b", "", ...urls]);
  assertEquals(stdout, '{}in{"user":"7"}out{}');
}, hasProgram("curl"));

systemTest("A file that sets the cookie loses its lifetime", async () => {
  const { app } = site();
  app.get("/file", (req, res) => {
    req.state.session.data.seen = true;
    return res.sendFile(projectPath("LICENSE"), { immutable: true });
  });
  const { status, cookie, header } = await visit(app, "/file");
  assertEquals([status, header("cache-control")], [200, "private, no-cache"]);
  assertMatch(cookie, /^session=v1\./);
  assertStringIncludes(header("vary")!, "Cookie");
});

browserTest(
  "Chromium keeps the largest cookie, and one from a WebSocket upgrade",
  async (context) => {
    const { app } = site();
    app.get("/socket", (req, res) => {
      req.state.session.data.user = "socket";
      return res.upgrade((socket) => socket.close());
    });
    await using server = serve(app);
    const page = await context.newPage();
    const data = async () => await (await page.goto(`${server.url}/data`))!.json();
    const user = "x".repeat(2957);
    await page.goto(`${server.url}/login?user=${user}`);
    assertEquals(await data(), { user });
    assertEquals(await page.evaluate("document.cookie"), "");
    await page.evaluate(
      `new Promise((done) => new WebSocket("ws://" + location.host + "/socket").onclose = () => done())`,
    );
    assertEquals(await data(), { user: "socket" });
    await page.goto(`${server.url}/logout`);
    assertEquals(await context.cookies(), []);
    await page.close();
  },
);
