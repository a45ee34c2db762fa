import { assertEquals, assertThrows } from "@std/assert";
import { cookies, Router } from "@x/http";
import { ask } from "../support/http.ts";

const OLD = "a secret that signed these cookies";

function app(...secret: string[]) {
  return new Router().use(cookies({ secret }))
    .post("/", (req, res) => res.setCookie("user", req.query.value, { signed: true }).end())
    .get("/", (req) => req.signedCookies);
}

const read = async (router: ReturnType<typeof app>, cookie: string) =>
  (await ask(router, "/", { headers: { cookie } })).json();

Deno.test("a signed cookie is bound to its name, value and secret", async () => {
  const cookie = (await ask(app(OLD), "POST /?value=a.b;é")).header("set-cookie")!.split(";")[0];
  assertEquals(await read(app("new", OLD), cookie), { user: "a.b;é" });
  assertEquals(await read(app("new"), cookie), {});
  for (
    const forged of [
      cookie.replace("user", "admin"),
      `${cookie}x`,
      cookie.replace("v1..", "v1.9999999999."),
      "user=a",
    ]
  ) {
    assertEquals(await read(app(OLD), forged), {}, forged);
  }
});

// Users hold cookies like these. They were signed with openssl, and must never be changed.
Deno.test("cookies of format 1 are still read", async () => {
  const stored = [
    "user=v1..2GcFkm4K9BIBUBpMIy-Wuj9cyv75tG5Ky-_KShUyun8.zo%C3%AB",
    "until=v1.32503680000.qs05lcX8uH_H4iF6D4bRSeF8dj3IJnpBzS1jcdPtHnI.7",
    "expired=v1.1000.AlRT2sPwZZWx0z9fOgfd14dKgh5lerCRcO2H18dldSI.7",
  ];
  assertEquals(await read(app(OLD), stored.join("; ")), { user: "zoë", until: "7" });
});

Deno.test("a secret that is missing fails at set-up", () => {
  for (const secret of [undefined, "", []]) {
    assertThrows(() => cookies({ secret }), TypeError, "missing");
  }
});

Deno.test("a mount with its own secret takes no cookie of the outer one", async () => {
  const seen: unknown[] = [];
  const inner = new Router().use(cookies({ secret: "B" }))
    .get("/now", (req) => req.signedCookies.user ?? "nobody")
    .get("/later", function* (req) {
      yield req.signedCookies.user ?? "nobody";
    });
  const router = new Router()
    .use(cookies({ secret: "A" }), async (req, _res, next) => {
      seen.push(req.signedCookies.user);
      await next();
      seen.push(req.signedCookies.user);
    })
    .get("/login", (_req, res) => res.setCookie("user", "7", { signed: true }).end())
    .use("/inner", inner);
  const headers = { cookie: (await ask(router, "/login")).header("set-cookie")!.split(";")[0] };
  for (const path of ["/inner/now", "/inner/later"]) {
    assertEquals((await ask(router, path, { headers })).text, "nobody");
  }
  assertEquals(seen.slice(2), ["7", "7", "7", "7"]);
});
