import { assertEquals, assertStringIncludes } from "@std/assert";
import { HttpError } from "@x/http";
import { type Session, session } from "@x/http/session";
import { watched } from "../support/http.ts";
import { until } from "../support/process.ts";
import { stoppedDate } from "../support/stopped-date.ts";
import { DAY, mapStore, secret, site, visit } from "./support.ts";

/** Two instances on one store, and a login whose next request waits on the first for `finish`. */
async function race(change: (session: Session) => void, before = () => {}) {
  const store = mapStore();
  const [slow, { app }] = [site({ store }), site({ store })];
  const entered = Promise.withResolvers<void>();
  const released = Promise.withResolvers<void>();
  slow.app.get("/slow", async (req) => {
    entered.resolve();
    await released.promise;
    change(req.state.session);
    return "done";
  });
  const { cookie } = await visit(app, "/login");
  before();
  const answer = visit(slow.app, "/slow", cookie);
  await entered.promise;
  const finish = () => {
    released.resolve();
    return answer;
  };
  return { app, store, cookie, finish };
}

const slowRequests: Record<string, (session: Session) => void> = {
  "changes the session": (session) => void (session.data.seen = true),
  "only extends the session": () => {},
  "renews the session": (session) => session.renew(),
};
for (const [what, change] of Object.entries(slowRequests)) {
  for (const [path, left] of [["/logout", 0], ["/login", 1]] as const) {
    Deno.test(`After ${path}, a slower request that ${what} revives nothing`, async () => {
      using clock = stoppedDate();
      const { app, store, cookie, finish } = await race(change, () => clock.advance(4 * DAY));
      await visit(app, path, cookie);
      const late = await finish();
      assertEquals([late.status, late.cookie, store.records.size], [200, "", left]);
      assertEquals((await visit(app, "/data", cookie)).json(), {});
    });
  }
}

Deno.test("A login that loses a race keeps what it set, and nothing older", async () => {
  const { app, cookie, finish } = await race((session) => {
    session.renew();
    session.data.guest = "8";
  });
  await visit(app, "/logout", cookie);
  assertEquals((await visit(app, "/data", (await finish()).cookie)).json(), { guest: "8" });
});

Deno.test("Extending a session does not undo another request's change", async () => {
  using clock = stoppedDate();
  const { app, cookie, finish } = await race(() => {}, () => clock.advance(4 * DAY));
  app.get("/set", (req) => req.state.session.data.user = "8");
  await visit(app, "/set", cookie);
  assertEquals((await visit(app, "/data", (await finish()).cookie)).json(), { user: "8" });
});

const failures = {
  throws: (): never => {
    throw new Error("Down");
  },
  rejects: () => Promise.reject(),
  hangs: () => new Promise<never>(() => {}),
};
for (const [how, fail] of Object.entries(failures)) {
  Deno.test(`A store that ${how} gives a reported 503, and leaves the cookie alone`, async () => {
    const paths = { get: "/data", create: "/login", update: "/set", delete: "/logout" };
    for (const [method, path] of Object.entries(paths)) {
      const store = mapStore();
      const { cookie } = await visit(site({ store }).app, "/login");
      const { app, logs } = site({ store: { ...store, [method]: fail }, storeTimeout: 20 });
      app.get("/set", (req) => req.state.session.data.user = "8");
      const answer = await visit(app, path, cookie);
      assertEquals([answer.status, answer.cookie, logs.length], [503, "", 1], method);
      assertEquals((await visit(app, "/plain")).status, 200);
    }
  });
}

Deno.test("A failure to extend a session is reported, and the answer stands", async () => {
  using clock = stoppedDate();
  const { app, logs } = site({ store: { ...mapStore(), touch: failures.throws } });
  const { cookie } = await visit(app, "/login");
  clock.advance(4 * DAY);
  assertEquals((await visit(app, "/data", cookie)).json(), { user: "7" });
  assertStringIncludes(logs[0], "could not be extended");
});

Deno.test("A damaged record is reported, and counts as no session", async () => {
  const store = mapStore();
  const { app, logs } = site({ store });
  const { cookie } = await visit(app, "/login");
  for (const id of store.records.keys()) store.records.set(id, "{");
  assertEquals((await visit(app, "/data", cookie)).json(), {});
  assertStringIncludes(logs[0], "format 1");
});

Deno.test("A store takes a session too large for a cookie, up to 1 Mi characters", async () => {
  const { app } = site({ store: mapStore() });
  assertEquals((await visit(app, `/login?user=${"x".repeat(50_000)}`)).status, 200);
  assertEquals((await visit(app, `/login?user=${"x".repeat(2 ** 20)}`)).status, 500);
});

for (const [action, wanted] of [["renew", { user: "7" }], ["destroy", {}]] as const) {
  Deno.test(`In a request that was given up, ${action} leaves ${JSON.stringify(wanted)}`, async () => {
    const store = mapStore();
    const { app } = site({ store });
    const { cookie } = await visit(app, "/login");
    const deadline = new AbortController();
    const released = Promise.withResolvers<void>();
    const { router, logs } = watched();
    const slow = router.use((_req, _res, next) => next(deadline.signal))
      .use(session({ secret, store }))
      .get("/", async (req) => {
        deadline.abort(new HttpError(503));
        await released.promise;
        req.state.session[action]();
        req.state.session.data.user = "8";
      });
    assertEquals((await visit(slow, "/", cookie)).status, 503);
    released.resolve();
    await until(() => logs.some((line) => line.includes("is lost")) || store.records.size === 0);
    assertEquals((await visit(app, "/data", cookie)).json(), wanted);
    assertEquals(store.records.size, action === "renew" ? 1 : 0);
  });
}
