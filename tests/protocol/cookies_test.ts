import { assert, assertEquals, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { parseCookies } from "@x/http";
import { serializeCookie } from "../../src/protocol/cookies.ts";
import { mutated, seeded } from "../support/property.ts";

Deno.test("an odd cookie does not cost the others", () => {
  assertEquals(parseCookies('=x; flag; a="q"; b=50%; c=d=e;;\t f = 1 '), {
    a: "q",
    b: "50%",
    c: "d=e",
    f: "1",
  });
  assertEquals(Object.keys(parseCookies("__proto__=1")), ["__proto__"]);
});

Deno.test("attributes are written, and maxAge 0 too", () => {
  assertEquals(
    serializeCookie("a", "", { maxAge: 0 }),
    "a=; HttpOnly; Max-Age=0; SameSite=Lax; Path=/",
  );
  assertEquals(
    serializeCookie("a", "1", { sameSite: "none", httpOnly: false }),
    "a=1; Secure; SameSite=None; Path=/",
  );
  assert(serializeCookie("__Host-a", "1").includes("Secure"));
});

Deno.test("a cookie that a browser would drop is refused", () => {
  assertThrows(() => serializeCookie("a", "x".repeat(4096)), RangeError, "4096");
  assertThrows(() => serializeCookie("a b", "1"), TypeError, '"a b"');
});

Deno.test("any text round-trips through a cookie", () => {
  fc.assert(
    fc.property(fc.string({ unit: "binary" }), (text) => {
      assertEquals(parseCookies(serializeCookie("a", text).split(";")[0]).a, text);
    }),
    seeded(),
  );
});

Deno.test("fuzz: a cookie before any rubbish is still read", () => {
  fc.assert(
    fc.property(mutated(['a="x y"; b=%C3%A9; first=2']), (rubbish) => {
      assertEquals(parseCookies(`first=1;${rubbish}`).first, "1");
    }),
    seeded(1000),
  );
});
