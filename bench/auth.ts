// Requests that carry a token or a session, in process.
import { Hono } from "hono";
import { jwt as honoJwt } from "hono/jwt";
import { Router } from "@x/http";
import { jwt, signJwt } from "@x/http/jwt";
import { session } from "@x/http/session";
import { agree, nanoseconds, ratio, rounds, type Row } from "./measure.ts";

interface App {
  fetch(request: Request): Response | Promise<Response>;
}

const secret = "0123456789abcdef0123456789abcdef";
const ADDRESS = "http://localhost/me";

/** Checks that both give the same answer, and then times one request after another. */
async function compare(work: string, contenders: Record<"ours" | "theirs", [App, HeadersInit]>) {
  const answers: Record<string, string> = { expected: "7" };
  const timers: Record<string, () => Promise<number>> = {};
  for (const [name, [app, headers]] of Object.entries(contenders)) {
    const ask = () => app.fetch(new Request(ADDRESS, { headers }));
    answers[name] = await (await ask()).text();
    timers[name] = async () => {
      const start = performance.now();
      let count = 0;
      for (; performance.now() - start < 25; count++) await ask();
      return count * 1000 / (performance.now() - start);
    };
  }
  agree(work, answers);
  const { ours, theirs } = await rounds(61, timers);
  return { work, ...ratio(ours, theirs, nanoseconds) };
}

export async function* auth(): AsyncGenerator<Row> {
  const curve = { name: "ECDSA", namedCurve: "P-256" };
  const pair = await crypto.subtle.generateKey(curve, true, ["sign", "verify"]);
  const bearer = async (key: Parameters<typeof signJwt>[1]) => ({
    authorization: `Bearer ${await signJwt({ sub: "7" }, key)}`,
  });
  const hono = (options: Parameters<typeof honoJwt>[0]) =>
    new Hono<{ Variables: { jwtPayload: { sub: string } } }>()
      .use(honoJwt(options))
      .get("/me", (c) => c.text(c.get("jwtPayload").sub));

  for (
    const [alg, ours, theirs, headers] of [
      ["HS256", { secret }, secret, await bearer({ secret })],
      [
        "ES256",
        { publicKey: pair.publicKey },
        pair.publicKey,
        await bearer({ privateKey: pair.privateKey }),
      ],
    ] as const
  ) {
    const router = new Router().use(jwt(ours)).get("/me", (req) => req.state.claims.sub);
    const row = await compare(`A request with an ${alg} token`, {
      ours: [router, headers],
      theirs: [hono({ secret: theirs, alg }), headers],
    });
    yield { ...row, against: "hono/jwt" };
  }

  const router = new Router()
    .use(session<{ user: string }>({ secret }))
    .get("/login", (req) => req.state.session.data.user = "7")
    .get("/me", (req) => req.state.session.data.user);
  const login = await router.fetch(new Request("http://localhost/login"));
  const row = await compare("A request with a cookie session", {
    ours: [router, { cookie: login.headers.get("set-cookie")!.split(";")[0] }],
    theirs: [hono({ secret, alg: "HS256" }), await bearer({ secret })],
  });
  yield { ...row, against: "hono/jwt, HS256" };
}
