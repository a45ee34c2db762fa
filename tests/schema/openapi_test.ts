import { assertEquals, assertMatch, assertObjectMatch } from "@std/assert";
import { toStandardJsonSchema } from "@valibot/to-json-schema";
import * as v from "valibot";
import { z } from "zod";
import { openApi, Router, validate } from "@x/http";
import config from "../../deno.json" with { type: "json" };
import example from "../../examples/api.ts";
import { tempFolder } from "../support/files.ts";
import { watched } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { run } from "../support/process.ts";

const Tree = z.object({
  name: z.string(),
  get children() {
    return z.array(Tree);
  },
});

function describe() {
  const { router, logs } = watched();
  router.use("/v1", example)
    .use("/users/:user", new Router().get("/books/:book?", "a").get("/files/*", "a"))
    .put(
      "/tree",
      validate({ body: Tree, response: Tree, summary: "S", description: "D", tags: ["t"] }),
      "a",
    )
    .get(
      "/search",
      validate({
        query: toStandardJsonSchema(v.object({ q: v.string(), page: v.optional(v.string()) })),
      }),
      "a",
    )
    .post("/open", validate({ body: v.object({ a: v.string() }) }), "a");
  return { logs, document: openApi(router, { title: "T", version: "1" }) };
}

Deno.test("every route is described, with its path params", () => {
  const { paths } = describe().document;
  assertEquals(Object.keys(paths), [
    "/v1/notes",
    "/v1/notes/{id}",
    "/v1/openapi.json",
    "/users/{user}/books",
    "/users/{user}/books/{book}",
    "/users/{user}/files/{wildcard}",
    "/tree",
    "/search",
    "/open",
  ]);
  assertObjectMatch(paths["/users/{user}/books"].get, {
    parameters: [{ name: "user", in: "path", required: true }],
  });
  assertObjectMatch(paths["/search"].get, {
    parameters: [{ name: "q", required: true }, { name: "page", required: false }],
  });
  assertObjectMatch(paths["/tree"].put, { summary: "S", description: "D", tags: ["t"] });
});

Deno.test("a schema that cannot describe itself is named in a warning, and left open", () => {
  const { document, logs } = describe();
  assertMatch(logs.join("\n"), /^openApi: POST \/open: the body schema is left open[^\n]*$/);
  assertObjectMatch(document.paths["/open"].post, {
    requestBody: { content: { "application/json": { schema: {} } } },
  });
});

systemTest("the document is valid OpenAPI 3.1, and openapi-typescript reads it", async () => {
  const { document } = describe();
  const { Validator } = await import("@seriousme/openapi-schema-validator");
  assertEquals(await new Validator().validate(document), { valid: true });
  using folder = tempFolder({ "api.json": JSON.stringify(document) });
  const { stdout } = await run(Deno.execPath(), [
    "run",
    "-A",
    "--no-config",
    config.imports["openapi-typescript"],
    "api.json",
  ], { cwd: folder.path });
  assertMatch(stdout, /children: components\["schemas"\]\["Recursive\w*"\]\[\]/);
});
