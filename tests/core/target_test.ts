import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import * as fc from "fast-check";
import { HttpError } from "@x/http";
import {
  encodePath,
  joinPath,
  normalizedPath,
  parseRequestUrl,
  parseTarget,
} from "../../core/target.ts";
import { seeded, textOf } from "../support/property.ts";

const url = fc.tuple(
  fc.constantFrom("http://h/", "https://h:1/", "http://h", "http+unix://s/", "ws://h/"),
  textOf([..."///ab..?#%\\;é", "%2e", "%2F", "%25", "%C3%A9", "%FF", "%00"]),
).map((parts) => parts.join(""));

function outcome(parse: typeof parseTarget, text: string) {
  try {
    return parse(text);
  } catch (error) {
    assertInstanceOf(error, HttpError);
    return error.status;
  }
}

Deno.test("the quick reading of a target agrees with the plain one", () => {
  fc.assert(
    fc.property(url, (text) => {
      assertEquals(outcome(parseRequestUrl, text), outcome(parseTarget, text));
    }),
    seeded(5000),
  );
});

Deno.test("fuzz: a canonical path has no dot segment, and reads back the same", () => {
  fc.assert(
    fc.property(url, (text) => {
      const target = outcome(parseTarget, text);
      if (typeof target === "number") return assertEquals(target, 400);
      const { segments } = target;
      assert(!segments.includes(".") && !segments.includes(".."));
      for (const path of [joinPath(segments), encodePath(segments), normalizedPath(text)]) {
        assertEquals(parseTarget(path).segments, segments, path);
      }
    }),
    seeded(2000),
  );
});
