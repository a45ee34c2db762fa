import { assertEquals, assertRejects, assertStringIncludes, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import * as jose from "jose";
import { z } from "zod";
import { annotationsOf, Router } from "@x/http";
import { jwt, type JwtOptions, signJwt } from "@x/http/jwt";
import { ask, brief, encode, watched } from "../support/http.ts";
import { systemTest } from "../support/permissions.ts";
import { hasProgram, run } from "../support/process.ts";
import { mutated, seeded } from "../support/property.ts";

const secret = "0123456789abcdef0123456789abcdef";
const bearer = (token: string) => ({ headers: { authorization: `Bearer ${token}` } });
const now = () => Math.floor(Date.now() / 1000);
const guarded = (options: JwtOptions) =>
  new Router().use(jwt(options)).get("/", (req) => req.state.claims?.sub ?? "nobody");
/** Signs whatever it is given, as another issuer might. */
const foreign = (claims: object, key = secret) =>
  new jose.SignJWT({ ...claims }).setProtectedHeader({ alg: "HS256" }).sign(encode(key));

Deno.test("A good token passes, and a missing one gets a challenge with no error", async () => {
  const app = guarded({ secret, realm: "api" });
  const token = await signJwt({ sub: "7" }, { secret, expiresIn: 60 });
  assertEquals(await brief(app, "/", bearer(token)), "200 7");
  assertEquals(await brief(app, "/", { headers: { authorization: `bEARER  ${token}` } }), "200 7");
  for (const authorization of ["", "Basic YTpi", `Bearers ${token}`]) {
    const { status, header } = await ask(app, "/", { headers: { authorization } });
    assertEquals([status, header("www-authenticate")], [401, 'Bearer realm="api"']);
  }
});

Deno.test("A bad token gets invalid_token and the reason, even with optional", async () => {
  const good = { iss: "us", aud: ["other", "api"], exp: now() + 600 };
  const cases = [
    ["has expired", await foreign({ ...good, exp: now() - 1 })],
    ["not valid yet", await foreign({ ...good, nbf: now() + 600 })],
    ["no exp claim", await foreign({ ...good, exp: undefined })],
    ["exp claim", await foreign({ ...good, exp: "never" })],
    ["iss claim", await foreign({ ...good, iss: "them" })],
    ["aud claim", await foreign({ ...good, aud: "other" })],
    ["sub claim", await foreign({ ...good, sub: 7 })],
    ["signature", await foreign(good, secret.toUpperCase())],
    ["algorithm", new jose.UnsecuredJWT(good).encode()],
    ...["", "a b", "a.b.c", `${"a".repeat(20_000)}.b.c`].map((token) => ["malformed", token]),
  ];
  for (const optional of [false, true]) {
    const app = guarded({ secret, issuer: "us", audience: "api", optional });
    assertEquals((await ask(app, "/", bearer(await foreign(good)))).status, 200);
    for (const [reason, token] of cases) {
      const { status, header } = await ask(app, "/", bearer(token));
      assertEquals(status, 401, reason);
      assertStringIncludes(header("www-authenticate")!, 'error="invalid_token"');
      assertStringIncludes(header("www-authenticate")!, reason);
    }
  }
});

Deno.test("A changed token is a 401, whichever token came before", async () => {
  const app = guarded({ secret });
  const token = await signJwt({ sub: "7", exp: 4e9, iat: 1 }, { secret });
  await fc.assert(
    fc.asyncProperty(mutated([token], [..."AB_-.=é"]), async (sent) => {
      assertEquals((await ask(app, "/", bearer(sent))).status, sent === token ? 200 : 401);
    }),
    seeded(),
  );
});

Deno.test("requireExpiry, clockTolerance and algorithms change what passes", async () => {
  const endless = bearer(await signJwt({ sub: "7" }, { secret, expiresIn: Infinity }));
  const expired = bearer(await signJwt({ sub: "7" }, { secret, expiresIn: -5 }));
  const long = bearer(await signJwt({ sub: "7" }, { secret, algorithm: "HS512" }));
  const statuses = (options: JwtOptions) =>
    Promise.all([endless, expired, long].map(async (init) => {
      return (await ask(guarded({ secret, ...options }), "/", init)).status;
    }));
  assertEquals(await statuses({}), [401, 401, 200]);
  assertEquals(await statuses({ requireExpiry: false }), [200, 401, 200]);
  assertEquals(await statuses({ clockTolerance: 600, algorithms: ["HS256"] }), [401, 200, 401]);
});

Deno.test("A schema types the claims, and optional adds undefined", async () => {
  const claims = z.object({ sub: z.coerce.number() });
  const options = { secret, scheme: "Token", claims };
  const app = new Router()
    .get("/must", jwt(options), (req) => req.state.claims.sub satisfies number)
    .get("/may", jwt({ ...options, optional: true }), (req) => {
      // @ts-expect-error There may be no claims.
      req.state.claims satisfies object;
      return req.state.claims?.sub.toFixed(1) ?? "nobody";
    });
  const as = async (sub: string) => ({
    headers: { authorization: `Token ${await signJwt({ sub }, { secret })}` },
  });
  assertEquals(await brief(app, "/must", await as("7")), "200 7");
  assertEquals(await brief(app, "/may", await as("7")), "200 7.0");
  assertEquals((await ask(app, "/may", await as("seven"))).status, 401);
  const { text, header } = await ask(app, "/may");
  assertEquals([text, header("vary")], ["nobody", "Authorization"]);
  assertEquals((await ask(app, "/must")).header("www-authenticate"), 'Token realm="Restricted"');
});

Deno.test("The cookie counts only where the header has no token", async () => {
  const app = guarded({ secret, cookie: "token" });
  const cookie = `token=${await signJwt({ sub: "7" }, { secret })}`;
  const { text, header } = await ask(app, "/", { headers: { cookie } });
  assertEquals([text, header("vary")], ["7", "Cookie"]);
  const both = { headers: { cookie, authorization: "Bearer bad" } };
  assertEquals((await ask(app, "/", both)).status, 401);
});

for (const alg of ["RS256", "PS256", "ES256", "ES384", "EdDSA"] as const) {
  Deno.test(`${alg} works with keys as PEM, JWK and CryptoKey`, async () => {
    const { publicKey, privateKey } = await jose.generateKeyPair(alg, { extractable: true });
    const pem = await jose.exportSPKI(publicKey);
    const asSaved = [`\ufeff${pem.replaceAll("\n", "\r\n")}\r\n`, pem.replaceAll("\n", "\\n")];
    const apps = [publicKey, pem, ...asSaved, await crypto.subtle.exportKey("jwk", publicKey)]
      .map((publicKey) => guarded({ publicKey }));
    const forms = [
      privateKey,
      await jose.exportPKCS8(privateKey),
      await jose.exportJWK(privateKey),
    ];
    for (const privateKey of forms) {
      const token = await signJwt({ sub: "7" }, { privateKey, algorithm: alg });
      for (const app of apps) assertEquals(await brief(app, "/", bearer(token)), "200 7");
    }
    const confused = bearer(await foreign({ exp: now() + 600 }, pem));
    for (const app of apps) assertEquals((await ask(app, "/", confused)).status, 401);
    assertThrows(() => jwt({ secret: pem }), TypeError, "publicKey");
    assertThrows(() => jwt({ publicKey, algorithms: ["HS256"] }), TypeError, "does not fit");
    for (const form of forms) {
      assertThrows(() => jwt({ publicKey: form }), TypeError, "private key");
    }
  });
}

systemTest("A key and a certificate from openssl work", async () => {
  for (const kind of ["rsa:2048", "ed25519", "ec -pkeyopt ec_paramgen_curve:P-256"]) {
    const args = `req -x509 -nodes -subj /CN=test -keyout - -newkey ${kind}`.split(" ");
    const { stdout } = await run("openssl", args);
    const [privateKey, publicKey] = stdout.split(/(?=-----BEGIN)/);
    const token = await signJwt({ sub: "7" }, { privateKey });
    assertEquals(await brief(guarded({ publicKey }), "/", bearer(token)), "200 7");
  }
}, hasProgram("openssl"));

Deno.test("A key that cannot be imported is the server's fault", async () => {
  const { privateKey, publicKey } = await jose.generateKeyPair("ES256");
  const damaged = (await jose.exportSPKI(publicKey)).split("\n").toSpliced(2, 1).join("\n");
  const { router, logs } = watched();
  router.get("/", jwt({ publicKey: damaged }), "in");
  assertEquals((await ask(router, "/", bearer(await signJwt({}, { privateKey })))).status, 500);
  assertStringIncludes(logs[0], "damaged");
});

Deno.test("A mistake in the options throws at set-up", () => {
  const cases: [JwtOptions, string][] = [
    [{ secret: undefined }, "one of secret"],
    [{ secret, jwks: "https://127.0.0.1/" }, "one of secret"],
    [{ secret: secret.slice(1) }, "31 bytes"],
    [{ secret: new Uint8Array(16) }, "16 bytes"],
    [{ publicKey: "./public.pem" }, "not its path"],
    [{ jwks: "https://127.0.0.1/", issuer: "us" }, "issuer and audience"],
    [{ jwks: "keys.json", issuer: "us", audience: "api" }, "URL"],
    [{ secret, issuer: "" }, "none empty"],
    [{ secret, algorithms: ["none"] }, "does not fit"],
    [{ secret, algorithms: [] }, "empty"],
    [{ secret, scheme: "Token " }, "one word"],
    [{ secret, claims: {} as never }, "Standard Schema"],
  ];
  for (const [options, message] of cases) assertThrows(() => jwt(options), TypeError, message);
});

Deno.test("signJwt writes what jose reads, and refuses a mistake", async () => {
  const token = await signJwt({ sub: "7" }, { secret, issuer: "us", audience: "api", keyId: "k" });
  const { payload, protectedHeader } = await jose.jwtVerify(token, encode(secret));
  const { iat } = payload;
  assertEquals(payload, { sub: "7", iss: "us", aud: "api", iat, exp: iat! + 3600 });
  assertEquals(protectedHeader, { alg: "HS256", typ: "JWT", kid: "k" });
  await assertRejects(() => signJwt({}, { secret: "short" }), TypeError, "32");
  await assertRejects(() => signJwt({ sub: 7 }, { secret }), TypeError, "String(");
  await assertRejects(() => signJwt({ exp: Date.now() }, { secret }), RangeError, "seconds");
  await assertRejects(() => signJwt({}, { secret, expiresIn: NaN }), RangeError, "seconds");
  await assertRejects(() => signJwt({}, { secret, expiresIn: "1h" as never }), TypeError, "number");
});

Deno.test("The guard declares its logins and statuses", () => {
  assertEquals(annotationsOf(jwt({ secret })), {
    security: {
      name: "jwt",
      scheme: { type: "http", scheme: "bearer", bearerFormat: "JWT" },
      optional: false,
    },
    statuses: [401],
  });
  const remote = { jwks: "https://127.0.0.1/", issuer: "us", audience: "api" };
  const guard = jwt({ ...remote, scheme: "Token", cookie: "id", optional: true });
  const { security, statuses } = annotationsOf(guard);
  assertEquals(statuses, [401, 503]);
  assertEquals(
    [security!].flat().map(({ scheme, optional }) => [scheme.in, scheme.name, optional]),
    [["header", "Authorization", true], ["cookie", "id", true]],
  );
});
