import { assert, assertEquals, assertMatch, assertStringIncludes, assertThrows } from "@std/assert";
import { apiDocs, openApi, Router, secureHeaders } from "@x/http";
import example from "../../examples/api.ts";
import { ask, watched } from "../support/http.ts";

const about = { title: "Notes", version: "1" };

Deno.test("the page is at the prefix, the document below it, and all else passes on", async () => {
  const { router, logs } = watched();
  router.use("/docs", apiDocs(router, about)).get("/docs/more", "more");
  for (const path of ["/docs", "/docs/", "/docs?a=1", "HEAD /docs"]) {
    assertMatch((await ask(router, path)).header("content-type")!, /^text\/html/);
  }
  assertEquals((await ask(router, "/docs/openapi.json")).json(), openApi(router, about));
  assertEquals((await ask(router, "/docs/more")).text, "more");
  assertEquals((await ask(router, "POST /docs")).status, 404);
  assertEquals([router.check(), logs], [[], []]);
});

Deno.test("a route that is added later is in the document", async () => {
  const router = new Router();
  router.use(apiDocs(router, about));
  const paths = async () => Object.keys((await ask(router, "/openapi.json")).json().paths);
  assertEquals(await paths(), []);
  router.get("/a", "");
  assertEquals(await paths(), ["/a"]);
});

Deno.test("under a mount, the document's server is the mount's prefix", async () => {
  const api = new Router().get("/a", "");
  api.use("/docs", apiDocs(api, about));
  api.use("/own", apiDocs(api, { ...about, servers: ["https://api.test/v1"] }));
  const app = new Router().use("/t/:team", api).use("/all", apiDocs(api, about));
  const serversAt = async (path: string) => (await ask(app, `${path}/openapi.json`)).json().servers;
  assertEquals(await serversAt("/t/a%20b/docs"), [{ url: "/t/a%20b" }]);
  assertEquals(await serversAt("/t/c/own"), [{ url: "https://api.test/v1" }]);
  assertEquals(await serversAt("/all"), [{ url: "/" }]);
  assertStringIncludes((await ask(app, "/t/c/docs")).text, 'data-url="/t/c/docs/openapi.json"');
  const policy = (await ask(app, "/t/c/own")).header("content-security-policy")!;
  assertMatch(policy, /connect-src 'self' https:\/\/api\.test$/);
});

Deno.test("a title stays text, and the page changes only what it needs of a policy", async () => {
  const policy = "default-src 'none'; script-src 'self'; frame-ancestors 'none'";
  const router = new Router().use(secureHeaders({ "content-security-policy": policy }));
  router.use("/docs", apiDocs(router, { ...about, title: "</title><b>" }));
  const page = await ask(router, "/docs");
  assert(!page.text.includes("<b>"));
  assertMatch(
    page.header("content-security-policy")!,
    /^default-src 'none'; frame-ancestors 'none'; script-src 'nonce-[\w-]+';/,
  );
  assertEquals((await ask(router, "/docs/openapi.json")).header("content-security-policy"), policy);
});

Deno.test("a mistake in the arguments says what to write", () => {
  const router = new Router();
  assertThrows(() => apiDocs(about as never, about), TypeError, "takes a Router first");
  assertThrows(() => apiDocs(router, {} as never), TypeError, "a title and a version");
  const assets = new URL("file:///srv/swagger");
  assertThrows(() => apiDocs(router, { ...about, assets }), TypeError, "router.static");
});

Deno.test("the JSON API example serves its own docs page", async () => {
  assertStringIncludes((await ask(example, "/docs")).text, "<title>Notes</title>");
  assert("/notes/{id}" in (await ask(example, "/docs/openapi.json")).json().paths);
});
