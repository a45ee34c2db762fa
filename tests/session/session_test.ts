import { assert, assertEquals, assertMatch, assertStringIncludes, assertThrows } from "@std/assert";
import * as fc from "fast-check";
import { HttpError, Router } from "@x/http";
import { type Session, session } from "@x/http/session";
import { watched } from "../support/http.ts";
import { until } from "../support/process.ts";
import { mutated, seeded } from "../support/property.ts";
import { stoppedDate } from "../support/stopped-date.ts";
import { DAY, mapStore, secret, site, visit } from "./support.ts";

for (const kind of ["a cookie", "a store"]) {
  const make: typeof site = (options) =>
    site({ store: kind === "a store" ? mapStore() : undefined, ...options });

  Deno.test(`In ${kind}, a session is written only when it changes`, async () => {
    const { app, logs } = make();
    for (const path of ["/plain", "/data", "/flashes", "/logout"]) {
      assertEquals((await visit(app, path)).cookie, "", path);
    }
    const { cookie } = await visit(app, "/login");
    const read = await visit(app, "/data", cookie);
    assertEquals([read.json(), read.cookie, read.header("vary")], [{ user: "7" }, "", "Cookie"]);
    assertEquals((await visit(app, "/plain", cookie)).header("vary"), null);
    assertEquals((await visit(app, "/logout", cookie)).cookie, "session=");
    assertEquals(logs, []);
  });

  Deno.test(`In ${kind}, a nested change is saved`, async () => {
    const { app } = make();
    app.get("/add", (req) => {
      req.state.session.data.cart ??= { items: [] };
      return (req.state.session.data.cart as { items: number[] }).items.push(1);
    });
    let cookie = "";
    for (let count = 0; count < 3; count++) cookie = (await visit(app, "/add", cookie)).cookie;
    assertEquals((await visit(app, "/data", cookie)).json(), { cart: { items: [1, 1, 1] } });
  });

  Deno.test(`In ${kind}, a message outlives a logout and is given once`, async () => {
    const { app } = make();
    app.get("/bye", (req) => {
      req.state.session.destroy();
      req.state.session.flash("Bye");
      return "";
    });
    const { cookie } = await visit(app, "/bye", (await visit(app, "/login")).cookie);
    assertEquals((await visit(app, "/data", cookie)).json(), {});
    const first = await visit(app, "/flashes", cookie);
    assertEquals(first.json(), ["Bye"]);
    assertEquals((await visit(app, "/flashes", first.cookie)).json(), []);
  });

  Deno.test(`In ${kind}, a session ends after 7 idle days, or 30 in all`, async () => {
    using clock = stoppedDate();
    const { app } = make();
    const first = (await visit(app, "/login")).cookie;
    clock.advance(DAY);
    assertEquals((await visit(app, "/plain", first)).cookie, "");
    clock.advance(5 * DAY);
    let { cookie } = await visit(app, "/plain", first);
    clock.advance(DAY);
    assertEquals((await visit(app, "/data", first)).json(), {});
    for (let day = 7; day < 30; day++) {
      const answer = await visit(app, "/data", cookie);
      assertEquals(answer.json(), { user: "7" }, `day ${day}`);
      cookie = answer.cookie || cookie;
      clock.advance(DAY);
    }
    assertEquals((await visit(app, "/data", cookie)).json(), {});
  });

  Deno.test(`In ${kind}, any JSON comes back as it was`, async () => {
    const { app } = make();
    let value: unknown;
    app.get("/set", (req) => Object.assign(req.state.session.data, { value }));
    await fc.assert(
      fc.asyncProperty(fc.jsonValue({ maxDepth: 2, stringUnit: "binary" }), async (given) => {
        value = given;
        fc.pre(JSON.stringify(value).length < 700);
        const { cookie } = await visit(app, "/set");
        assertEquals((await visit(app, "/data", cookie)).text, JSON.stringify({ value }));
      }),
      seeded(60),
    );
  });
}

Deno.test("The cookie is HttpOnly and Lax, and Secure over https", async () => {
  const { app } = site();
  const attributes = async (origin: string) => {
    const { headers } = await app.fetch(new Request(`${origin}/login`));
    return headers.get("set-cookie")!.split("; ").slice(1).sort();
  };
  const plain = ["HttpOnly", "Max-Age=604800", "Path=/", "SameSite=Lax"];
  assertEquals(await attributes("http://localhost"), plain);
  assertEquals(await attributes("https://localhost"), [...plain, "Secure"]);
});

Deno.test("A changed cookie is an empty session", async () => {
  const { app, logs } = site();
  const value = (await visit(app, "/login")).cookie.slice("session=".length);
  await fc.assert(
    fc.asyncProperty(mutated([value], [..."AB_-.="]), async (changed) => {
      const answer = await visit(app, "/data", `session=${changed}`);
      assertEquals(answer.json(), changed === value ? { user: "7" } : {});
    }),
    seeded(150),
  );
  assertEquals(logs, []);
});

Deno.test("A cookie is void under another name, or where there is a store", async () => {
  const { cookie } = await visit(site().app, "/login");
  assertEquals((await visit(site({ name: "xsession" }).app, "/data", `x${cookie}`)).json(), {});
  assertEquals((await visit(site({ store: mapStore() }).app, "/data", cookie)).json(), {});
});

Deno.test("The first secret encrypts, and all decrypt", async () => {
  const next = secret.toUpperCase();
  const [before, during, after] = [secret, [next, secret], next].map((secret) => site({ secret }));
  const old = (await visit(before.app, "/login")).cookie;
  assertEquals((await visit(during.app, "/data", old)).json(), { user: "7" });
  assertEquals((await visit(after.app, "/data", old)).json(), {});
  const fresh = (await visit(during.app, "/login")).cookie;
  assertEquals((await visit(after.app, "/data", fresh)).json(), { user: "7" });
});

Deno.test("A session either fits its cookie, or is an error that points to store", async () => {
  const { app, logs } = site();
  const statuses = new Set<number>();
  for (let size = 2950; size < 2970; size++) {
    const { status, cookie } = await visit(app, `/login?user=${"x".repeat(size)}`);
    statuses.add(status);
    assert(status === 200 ? cookie !== "" && cookie.length <= 4097 : cookie === "");
  }
  assertEquals([...statuses], [200, 500]);
  assertStringIncludes(logs[0], "give session() a store");
});

Deno.test("A value that JSON would lose is an error that names its place", async () => {
  const cycle: unknown[] = [];
  cycle.push(cycle);
  const values = [new Date(), new Map(), new Set(), 1n, NaN, () => 1, Symbol(), [undefined], cycle];
  for (const value of [...values, new Uint8Array(1), new (class User {})(), { [Symbol()]: 1 }]) {
    const { app, logs } = site();
    app.get("/set", (req) => {
      req.state.session.data.deep = [{ value }];
      return "";
    });
    const { status, cookie } = await visit(app, "/set");
    assertEquals([status, cookie], [500, ""]);
    assertStringIncludes(logs[0], value === cycle ? "circular" : "session.data.deep[0].value");
  }
});

Deno.test("No shared cache may keep an answer that sets the cookie, of whatever kind", async () => {
  const shared = { "cache-control": "public, s-maxage=60", "cdn-cache-control": "max-age=60" };
  const { app } = site();
  app.use((req, _res, next) => {
    req.state.session.data.seen = true;
    return next();
  });
  const answers: Record<string, () => unknown> = {
    response: () => new Response("a", { headers: { ...shared, "set-cookie": "own=1" } }),
    immutable: () => Response.redirect("http://localhost/"),
    unchanged: () => new Response(null, { status: 304, headers: shared }),
    stream: () => ReadableStream.from(["a"]),
    error: () => Promise.reject(new HttpError(404, "None", { headers: shared })),
    crash: () => Promise.reject(new Error("Broken")),
  };
  for (const [name, handler] of Object.entries(answers)) app.get(`/${name}`, handler);
  app.get("/redirect", (_req, res) => res.redirect("/", 301));
  app.get("/events", (_req, res) => res.sendEvents(["a"]));
  for (const name of [...Object.keys(answers), "redirect", "events", "missing"]) {
    const { cookie, header } = await visit(app, `/${name}`);
    assertMatch(cookie, /^session=v1\./, name);
    assertEquals(header("cache-control"), "private, no-cache", name);
    assertEquals(header("cdn-cache-control"), null, name);
    assertStringIncludes(header("vary")!, "Cookie", name);
  }
});

Deno.test("A stream that reads the session varies by Cookie, and its change is reported", async () => {
  const { app, logs } = site();
  app.get("/stream", async function* (req) {
    yield "a";
    req.state.session.data.late = true;
    yield "b";
  });
  const { text, header } = await visit(app, "/stream");
  assertEquals([text, header("vary"), logs.length], ["ab", "Cookie", 1]);
  assertStringIncludes(logs[0], "the change is lost");
});

Deno.test("Every kind of late change is reported, and a late read is not", async () => {
  const changes: [number, (late: Session) => unknown][] = [
    [0, (late) => structuredClone(late.data)],
    [1, (late) => late.data.user = "8"],
    [1, (late) => late.renew()],
    [1, (late) => late.destroy()],
    [1, (late) => late.flash("a")],
  ];
  for (const [reports, change] of changes) {
    const { app, logs } = site();
    const kept: Session[] = [];
    app.get("/keep", (req) => kept.push(req.state.session));
    await visit(app, "/keep", (await visit(app, "/login")).cookie);
    await change(kept[0]);
    assertEquals(logs.length, reports, String(change));
  }
});

Deno.test("A stream's change to data that it already held is reported", async () => {
  const { app, logs } = site();
  app.get("/held", (req) => {
    const { data } = req.state.session;
    return (async function* () {
      yield "a";
      data.late = true;
    })();
  });
  await visit(app, "/held");
  await until(() => logs.length > 0);
  assertStringIncludes(logs[0], "the change is lost");
});

Deno.test("A request that meets the middleware twice has one session", async () => {
  const sessions = session<{ a: number; b: number }>({ secret });
  const inner = new Router().use(sessions).get("/", (req) => {
    req.state.session.data.b = 2;
    return req.state.session.data;
  });
  const app = new Router().use(sessions).use((req, _res, next) => {
    req.state.session.data.a = 1;
    return next();
  }).use(inner);
  const { json, headers } = await visit(app, "/");
  assertEquals([json(), headers.getSetCookie().length], [{ a: 1, b: 2 }, 1]);
});

Deno.test("A mistake in the options shows at set-up", () => {
  for (const weak of [undefined, "", "short", [], [secret, "short"]]) {
    assertThrows(() => session({ secret: weak as string }), TypeError, "32 bytes");
  }
  assertThrows(() => session({ secret, name: "a b" }), TypeError, "cookie name");
  assertThrows(() => session({ secret, maxAge: 0 }), RangeError, "seconds");
  assertThrows(() => session({ secret, store: new Map() as never }), TypeError, "create()");
  const { router, logs } = watched();
  router.use(session({ secret, maxage: 1 } as never));
  assertStringIncludes(logs[0], '"maxAge"');
});

Deno.test("A change through an old reference, after the request has finished, is reported", async () => {
  const { app, logs } = site();
  const name = Promise.withResolvers<string>();
  app.get("/forgot", (req) => {
    (async () => req.state.session.data.user = await name.promise)();
    return "done";
  });
  await visit(app, "/forgot");
  assertEquals(logs, []);
  name.resolve("7");
  await name.promise;
  await visit(app, "/plain");
  assertMatch(logs[0], /^GET \/forgot: .* the change is lost/);
});

Deno.test("Middleware ahead cannot let a shared cache keep the cookie", async () => {
  const app = new Router().use(async (_req, res, next) => {
    await next();
    res.setHeader("cache-control", "public, max-age=60").setHeader(
      "cdn-cache-control",
      "max-age=9",
    );
  }).use(session({ secret }));
  app.get("/set", (req) => req.state.session.data.user = "7").get("/plain", "plain");
  const controlsOf = async (path: string) => {
    const { header } = await visit(app, path);
    return [header("cache-control"), header("cdn-cache-control")];
  };
  assertEquals(await controlsOf("/set"), ["private, no-cache", null]);
  assertEquals(await controlsOf("/plain"), ["public, max-age=60", "max-age=9"]);
});

Deno.test("A lifetime or a name inside cookie is reported with its right place", () => {
  const { router, logs } = watched();
  router.use(session({ secret, cookie: { maxAge: 60, name: "a" } as never }));
  assertEquals(logs.map((line) => /session\(\{ (\w+)/.exec(line)?.[1]), ["maxAge", "name"]);
});
