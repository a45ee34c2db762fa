import { assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import {
  pbatchQueryDecode,
  pbatchQueryEncode,
  percentDecode,
  percentEncode,
  percentEncodeURI,
  queryDecode,
  queryDecodeAll,
  queryEncode,
} from "@x/http/query";
import { conformanceData, hasConformanceData } from "./support/conformance.ts";
import { systemTest } from "./support/permissions.ts";
import { seeded, textOf } from "./support/property.ts";

function grouped(pairs: Iterable<[string, string]>) {
  const record: Record<string, string[]> = Object.create(null);
  for (const [key, value] of pairs) (record[key] ??= []).push(value);
  return record;
}

Deno.test("a lone surrogate is encoded as U+FFFD", () => {
  assertEquals(percentEncode("a\ud800/"), "a%EF%BF%BD%2F");
  assertEquals(percentEncodeURI("a\udc00/"), "a%EF%BF%BD/");
});

Deno.test("a broken escape stays as typed, and bad UTF-8 becomes U+FFFD", () => {
  assertEquals(["50%", "%zz%41", "%FF", "a+b"].map(percentDecode), [
    "50%",
    "%zzA",
    "\ufffd",
    "a b",
  ]);
});

Deno.test("queryEncode sorts keys, leaves out what is absent, and writes structures as JSON", () => {
  assertEquals(
    queryEncode({ z: [1, "a"], n: null, u: undefined, f() {}, d: new Date(0), a: false, e: "" }),
    "a=false&d=1970-01-01T00%3A00%3A00.000Z&e=&z=%5B1%2C%22a%22%5D",
  );
  assertThrows(() => queryEncode({ when: new Date(NaN) }), TypeError, '"when"');
});

Deno.test("a field is split before it is decoded", () => {
  assertEquals(queryDecode("?a=x%26y&b=1+2&c=1%2B2&d=e=f"), {
    a: "x&y",
    b: "1 2",
    c: "1+2",
    d: "e=f",
  });
  assertEquals(queryDecode("?q=%E2%8").q, new URLSearchParams("?q=%E2%8").get("q"));
});

Deno.test("with flags, only a key with no = is true", () => {
  assertEquals(queryDecode("a&b=&c=1", { flags: true }), { a: true, b: "", c: "1" });
});

Deno.test("the names of Object.prototype are ordinary keys", () => {
  assertEquals(Object.entries(queryDecode("__proto__=1&constructor=2")), [["__proto__", "1"], [
    "constructor",
    "2",
  ]]);
  assertEquals("toString" in queryDecode("") || "toString" in queryDecodeAll(""), false);
});

Deno.test("the batch calls return arrays in order", () => {
  assertEquals(pbatchQueryDecode(pbatchQueryEncode([{ a: 1 }, {}, { b: " " }])), [{ a: "1" }, {}, {
    b: " ",
  }]);
});

Deno.test("decoding agrees with URLSearchParams", () => {
  const pieces = [
    ..."ab=&+%?2é😀",
    "%20",
    "%26",
    "%3d",
    "%C3",
    "%A9",
    "%E2%8",
    "%F0%9F",
    "%EF%BB%BF",
    "\ud800",
    "__proto__",
  ];
  fc.assert(
    fc.property(textOf(pieces, 16), (text) => {
      // Escaping first keeps the platform to the standard's rule for raw text beside a broken escape.
      const ascii = text.toWellFormed().replace(/\P{ASCII}/gu, encodeURIComponent);
      const expected = grouped(new URLSearchParams(ascii));
      assertEquals(Object.entries(queryDecodeAll(text)), Object.entries(expected));
      assertEquals(
        Object.entries(queryDecode(text)),
        Object.entries(expected).map(([key, [first]]) => [key, first]),
      );
    }),
    seeded(3000),
  );
});

Deno.test("the codecs round-trip", () => {
  const text = fc.string({ unit: "binary" });
  fc.assert(
    fc.property(text, text, (key, value) => {
      assertEquals(percentDecode(percentEncode(value)), value);
      assertEquals(Object.entries(queryDecode(queryEncode({ [key]: value }))), [[key, value]]);
    }),
    seeded(),
  );
});

systemTest("the web-platform-tests of URL-encoded text pass", () => {
  for (const { input, output } of conformanceData("urlencoded.json")) {
    assertEquals(queryDecodeAll(input), grouped(output), input);
  }
}, hasConformanceData);
