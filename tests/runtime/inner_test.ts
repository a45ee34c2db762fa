import { assertEquals } from "@std/assert";
import * as fc from "fast-check";
import { checkValue } from "../../src/protocol/fields.ts";
import { heldBody } from "../../src/runtime/inner.ts";
import { makeResponse } from "../../src/runtime/responses.ts";
import { hasKnownInternals, isKnown } from "../../src/runtime/version.ts";
import { encode } from "../support/http.ts";
import { seeded, textOf } from "../support/property.ts";

Deno.test("the short ways are taken only on the versions that they were written for", () => {
  const versions = ["2.6.9", "2.7.0", "2.9.99", "2.10.0", "3.7.0"];
  assertEquals(versions.map(isKnown), [false, true, true, false, false]);
});

Deno.test("the short way to set headers agrees with Headers", () => {
  const name = fc.constantFrom("a", "b", "content-type", "set-cookie");
  const value = textOf([..."a, \té"], 4).map((text) => checkValue("a", text));
  const lines = fc.array(fc.tuple(name, value), { maxLength: 5 });
  fc.assert(
    fc.property(lines, fc.constantFrom(200, 404), (lines, status) => {
      const { headers } = makeResponse("text", status, lines);
      const expected = new Headers(lines);
      assertEquals([[...headers], headers.get("a")], [[...expected], expected.get("a")]);
    }),
    seeded(),
  );
});

Deno.test({
  name: "the short way to a Response's body agrees with reading it",
  ignore: !hasKnownInternals,
  async fn() {
    const makers = [
      (text: string) => new Response(text),
      (text: string) => new Response(text, { status: 201, headers: { a: "b" } }),
      (text: string) => new Response(encode(text)).clone(),
      (text: string) => Response.json(text),
    ];
    await fc.assert(
      fc.asyncProperty(fc.string(), fc.constantFrom(...makers), async (text, make) => {
        const response = make(text);
        assertEquals(await new Response(heldBody(response)).text(), await response.text());
      }),
      seeded(100),
    );
    const others = [new Response(), new Response(new ReadableStream())];
    assertEquals(others.map(heldBody), [null, undefined]);
  },
});
