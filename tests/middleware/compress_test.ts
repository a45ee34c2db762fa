import { assert, assertEquals } from "@std/assert";
import { compress, type CompressOptions, Router } from "@x/http";
import * as fc from "fast-check";
import zlib from "node:zlib";
import { ask, decode } from "../support/http.ts";
import { seeded } from "../support/property.ts";

const DECODERS = {
  gzip: zlib.gunzipSync,
  br: zlib.brotliDecompressSync,
  zstd: zlib.zstdDecompressSync,
};
const CODINGS = ["gzip", "br", "zstd"] as const;

const rows = (count: number) =>
  JSON.stringify(Array.from({ length: count }, (_, id) => ({ id, name: `é${id * 7919 % 1e4}` })));

function fetchIn(coding: string, handler: () => unknown, options?: CompressOptions) {
  const router = new Router().use(compress(options)).get("/", handler);
  return ask(router, "/", { headers: { "accept-encoding": coding } });
}

Deno.test("whole or in pieces, small or large, a body decodes to itself", async () => {
  const count = fc.oneof(fc.nat(99), fc.constantFrom(5000, 6000, 20_000));
  const level = fc.integer({ min: 1, max: 9 });
  await fc.assert(
    fc.asyncProperty(fc.constantFrom(...CODINGS), count, level, async (coding, count, level) => {
      const text = rows(count);
      const pieces = () => [text.slice(0, 9), text.slice(9)].values();
      for (const handler of [() => text, pieces]) {
        const sent = await fetchIn(coding, handler, { level, threshold: 0 });
        assertEquals(sent.header("content-encoding"), coding);
        assert(decode(DECODERS[coding](sent.bytes)) === text);
      }
    }),
    seeded(30),
  );
});

Deno.test("the output is at most a fifth larger than default gzip's, and level counts", async () => {
  const text = rows(800);
  for (const coding of CODINGS) {
    const { bytes } = await fetchIn(coding, () => text);
    const best = await fetchIn(coding, () => text, { level: 9 });
    assert(bytes.length <= 1.2 * zlib.gzipSync(text).length, coding);
    assert(best.bytes.length !== bytes.length, coding);
  }
});

Deno.test("that holds at any size for indented JSON, which quick levels pack badly", async () => {
  const words = "alpha bravo order item price total shipped pending red green".split(" ");
  const word = fc.constantFrom(...words);
  const record = fc.record({ name: word, tags: fc.tuple(word, word), score: fc.nat(9999) });
  for (const count of [200, 1000, 20_000]) {
    const records = fc.sample(record, { seed: 1, numRuns: count });
    const text = JSON.stringify(records, null, 2);
    for (const coding of CODINGS) {
      const { bytes } = await fetchIn(coding, () => text);
      const ratio = bytes.length / zlib.gzipSync(text).length;
      assert(ratio <= 1.2, `${coding}, ${text.length} bytes: ${ratio}`);
    }
  }
});

Deno.test("a browser gets zstd, and a Blob's range is left as it is", async () => {
  const text = rows(800);
  const sent = await fetchIn("gzip, deflate, br, zstd", () => text);
  assertEquals(sent.header("content-encoding"), "zstd");
  const router = new Router().use(compress()).get("/", new Blob([text], { type: "text/plain" }));
  const part = await ask(router, "/", { headers: { "accept-encoding": "br", range: "bytes=0-1" } });
  assertEquals([part.status, part.text], [206, "[{"]);
});

Deno.test("other work runs while a large body is compressed", async () => {
  const text = rows(200_000);
  let turns = 0;
  const interval = setInterval(() => turns++);
  await fetchIn("br", () => text, { level: 6 }).finally(() => clearInterval(interval));
  assert(turns > 2, `${turns}`);
});
