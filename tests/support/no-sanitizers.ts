// Preloaded on the oldest Deno, where a test fails by default if a timer or a pooled connection
// outlives it. Later versions have turned that off, and the tests are written for those.
const { test } = Deno;
const OFF = { sanitizeOps: false, sanitizeResources: false };

function lenient(first: string | Deno.TestDefinition, fn: Deno.TestDefinition["fn"]) {
  test(typeof first === "string" ? { ...OFF, name: first, fn } : { ...OFF, ...first });
}

Object.defineProperty(Deno, "test", { value: Object.assign(lenient, test) });
