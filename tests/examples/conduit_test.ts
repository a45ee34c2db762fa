import { assert, assertEquals, assertMatch, assertNotEquals, assertRejects } from "@std/assert";
import { Validator } from "@seriousme/openapi-schema-validator";
import { signJwt } from "@x/http/jwt";
import { ClientError, typedClient } from "@x/http/typed-client";
import { type Conduit, conduitApp } from "../../examples/conduit/app.ts";
import type { Errors } from "../../examples/conduit/errors.ts";
import { hashPassword, verifyPassword } from "../../examples/conduit/passwords.ts";
import { openStore } from "../../examples/conduit/store/mod.ts";
import { systemTest } from "../support/permissions.ts";
import { denoRun, freePort, projectPath, startProgram } from "../support/process.ts";

const secret = "a secret that only these tests know of";
const password = "correct horse";
const BLANK = ["can't be blank"];
const INVALID = ["is invalid"];
const TAKEN = ["has already been taken"];

/** An empty site, which is called with no socket. */
function newSite() {
  const store = openStore(":memory:");
  const app = conduitApp(store, secret);
  const clientWith = (token?: string) =>
    typedClient<Conduit>("http://localhost", {
      fetch: app.fetch,
      headers: { authorization: token && `Token ${token}` },
    });
  const guest = clientWith();
  const register = (username: string, email = `${username}@example.com`) =>
    guest.post("/api/users", { body: { user: { username, email, password } } });
  const join = async (username: string) => clientWith((await register(username)).user.token);
  return { app, store, guest, clientWith, register, join };
}

type Client = ReturnType<typeof newSite>["guest"];

async function publish(client: Client, title: string, tagList?: string[]) {
  const article = { title, description: "In short", body: "  At length\n", tagList };
  return (await client.post("/api/articles", { body: { article } })).article;
}

async function assertRefused(call: Promise<unknown>, status: number, errors: Errors) {
  const { response } = await assertRejects(() => call, ClientError);
  assertEquals([response?.status, response?.json()], [status, { errors }]);
}

function titlesOf(page: { articles: { title: string }[]; articlesCount: number }) {
  return [page.articles.map((article) => article.title), page.articlesCount];
}

Deno.test("a user registers, logs in and reads an account that has only its five fields", async () => {
  const { guest, clientWith, register, store } = newSite();
  const expected = { username: "ann", email: "ann@example.com", bio: null, image: null };

  const registered = await register("ann");
  const credentials = { email: "ANN@example.com", password };
  const loggedIn = await guest.post("/api/users/login", { body: { user: credentials } });
  const read = await clientWith(loggedIn.user.token).get("/api/user");

  for (const { user } of [registered, loggedIn, read]) {
    assertEquals(user, { ...expected, token: user.token });
  }
  assertMatch(store.users.findByUsername("ann")?.passwordHash ?? "", /^pbkdf2-sha256:600000:/);
});

Deno.test("a wrong password and an unknown address get the same 401", async () => {
  const { guest, register } = newSite();
  await register("ann");
  for (const email of ["ann@example.com", "bob@example.com"]) {
    const call = guest.post("/api/users/login", { body: { user: { email, password: "wrong" } } });
    await assertRefused(call, 401, { credentials: ["invalid"] });
  }
});

Deno.test("a password's hash is salted, and fits either spelling of an accent", async () => {
  const hash = await hashPassword("caf\u00e9 au lait");
  assertNotEquals(await hashPassword("caf\u00e9 au lait"), hash);
  assertEquals(await verifyPassword("cafe\u0301 au lait", hash), true);
  assertEquals(await verifyPassword("cafe au lait", hash), false);
});

Deno.test("a 422 names each field at fault, in the specification's words", async () => {
  const { guest } = newSite();
  const post = (username: string, email: string, password: string) =>
    guest.post("/api/users", { body: { user: { username, email, password } } });

  await assertRefused(post(" ", "", ""), 422, { username: BLANK, email: BLANK, password: BLANK });
  await assertRefused(post("..", "ann@", "seven77"), 422, {
    username: INVALID,
    email: INVALID,
    password: ["is too short (minimum is 8 characters)"],
  });
  // @ts-expect-error: the types know that a password is required
  const partial = guest.post("/api/users/login", { body: { user: { email: "a@example.com" } } });
  await assertRefused(partial, 422, { password: BLANK });
  // @ts-expect-error: and that the fields are wrapped
  await assertRefused(guest.post("/api/users/login", { body: {} }), 422, { user: BLANK });
});

Deno.test("text with a NUL is refused, and not stored to be read back cut short", async () => {
  const { register, join } = newSite();
  const ann = await join("ann");
  await assertRefused(register("ann\0x", "other@example.com"), 422, { username: INVALID });
  await assertRefused(publish(ann, "a\0b", ["c\0d"]), 422, { title: INVALID, tagList: INVALID });
  const change = ann.put("/api/user", { body: { user: { bio: "a\0b" } } });
  await assertRefused(change, 422, { bio: INVALID });
});

Deno.test("a taken name or address is a 409, in any case and for requests that race", async () => {
  const { register, join } = newSite();
  const race = await Promise.allSettled([register("ann"), register("ann")]);
  assertEquals(race.map(({ status }) => status).sort(), ["fulfilled", "rejected"]);

  await assertRefused(register("ann"), 409, { username: TAKEN, email: TAKEN });
  await assertRefused(register("Ann", "other@example.com"), 409, { username: TAKEN });
  const bob = await join("bob");
  const change = bob.put("/api/user", { body: { user: { email: "ANN@example.com" } } });
  await assertRefused(change, 409, { email: TAKEN });
});

Deno.test("a change to an account keeps the other fields, and a blank erases a bio or image", async () => {
  const { guest, join } = newSite();
  const ann = await join("ann");
  await ann.put("/api/user", { body: { user: { bio: "Hi", image: "https://example.com/a.png" } } });
  await ann.put("/api/user", { body: { user: { username: "anna", password: "bonjour1" } } });

  const logIn = (password: string) =>
    guest.post("/api/users/login", { body: { user: { email: "ann@example.com", password } } });
  await assertRefused(logIn(password), 401, { credentials: ["invalid"] });
  const { user } = await logIn("bonjour1");
  assertEquals([user.username, user.bio, user.image], ["anna", "Hi", "https://example.com/a.png"]);

  await ann.put("/api/user", { body: { user: { bio: "", image: null } } });
  const erased = (await ann.get("/api/user")).user;
  assertEquals([erased.bio, erased.image], [null, null]);

  await assertRefused(ann.put("/api/user", { body: { user: {} } }), 422, { user: BLANK });
  // @ts-expect-error: an address cannot be erased
  const call = ann.put("/api/user", { body: { user: { email: null } } });
  await assertRefused(call, 422, { email: BLANK });
});

Deno.test("every route that needs a login asks for it before it looks at anything else", async () => {
  const { app } = newSite();
  const open = /^GET \/api\/(?!user$|articles\/feed$)|^POST \/api\/users/;
  const guarded = app.routes().filter(({ method, pattern }) => !open.test(`${method} ${pattern}`));
  assertEquals(guarded.length, 12);
  for (const { method, pattern } of guarded) {
    const response = await app.fetch(new Request(`http://localhost${pattern}`, { method }));
    assertEquals(response.status, 401, `${method} ${pattern}`);
    assertEquals(await response.json(), { errors: { token: ["is missing"] } });
  }
});

Deno.test("a token that is malformed, forged or for another database's user is refused", async () => {
  const { clientWith, register, store } = newSite();
  await register("ann");
  const sub = store.users.findByUsername("ann")?.id;
  const forged = await signJwt({ sub }, { secret: crypto.randomUUID() });
  const stale = (await newSite().register("ann")).user.token;
  for (const token of ["nonsense", forged, stale]) {
    await assertRefused(clientWith(token).get("/api/user"), 401, { token: INVALID });
    await assertRefused(clientWith(token).get("/api/articles"), 401, { token: INVALID });
  }
});

Deno.test("a follow shows only to the follower, and doing it twice is doing it once", async () => {
  const { guest, join, register } = newSite();
  const ann = await join("ann");
  await register("Bo B/ø", "bob@example.com");
  const params = { username: "Bo B/ø" };
  const profile = { ...params, bio: null, image: null, following: false };

  await ann.post("/api/profiles/:username/follow", { params });
  const followed = await ann.post("/api/profiles/:username/follow", { params });
  assertEquals(followed, { profile: { ...profile, following: true } });
  assertEquals(await ann.get("/api/profiles/:username", { params }), followed);
  assertEquals(await guest.get("/api/profiles/:username", { params }), { profile });
  assertEquals(await ann.delete("/api/profiles/:username/follow", { params }), { profile });

  const nobody = ann.post("/api/profiles/:username/follow", { params: { username: "nobody" } });
  await assertRefused(nobody, 404, { profile: ["not found"] });
});

Deno.test("an article has its ten fields with sorted tags, and a list leaves out its body", async () => {
  const { guest, join } = newSite();
  const article = await publish(await join("ann"), "Crème brûlée, twice!", ["z", "a", " z "]);
  const summary = {
    slug: "creme-brulee-twice",
    title: "Crème brûlée, twice!",
    description: "In short",
    tagList: ["a", "z"],
    createdAt: new Date(article.createdAt).toISOString(),
    updatedAt: article.createdAt,
    favorited: false,
    favoritesCount: 0,
    author: { username: "ann", bio: null, image: null, following: false },
  };
  assertEquals(article, { ...summary, body: "  At length\n" });
  const params = { slug: article.slug };
  assertEquals(await guest.get("/api/articles/:slug", { params }), { article });
  assertEquals(await guest.get("/api/articles"), { articles: [summary], articlesCount: 1 });
});

Deno.test("every title gets a slug of its own that leads to the article", async () => {
  const ann = await newSite().join("ann");
  const titles = ["Same", "Same", "same?", "Feed", "日本語", "..", "a/b?c#d", "long ".repeat(9999)];
  const slugs = new Set();
  for (const title of titles) {
    const article = await publish(ann, title);
    assertMatch(article.slug, /^[a-z0-9-]{1,120}$/);
    const params = { slug: article.slug };
    assertEquals(await ann.get("/api/articles/:slug", { params }), { article });
    slugs.add(article.slug);
  }
  assertEquals(slugs.size, titles.length);
});

Deno.test("an edit changes what it names, and the slug only with the title", async () => {
  const ann = await newSite().join("ann");
  await publish(ann, "Taken");
  const first = await publish(ann, "Taken", ["a"]);
  const edit = async (slug: string, article: { title?: string; tagList?: string[] }) =>
    (await ann.put("/api/articles/:slug", { params: { slug }, body: { article } })).article;

  const same = await edit(first.slug, { title: "Taken" });
  assertEquals(same, { ...first, updatedAt: same.updatedAt });
  assert(same.updatedAt > first.updatedAt);

  assertEquals((await edit(first.slug, { title: "Free" })).slug, "free");
  await assertRefused(edit(first.slug, {}), 404, { article: ["not found"] });
  assertEquals((await edit("free", { title: "FREE!" })).slug, "free");
  assertEquals((await edit("free", { tagList: [] })).tagList, []);
  await assertRefused(edit("free", { title: "", tagList: [""] }), 422, {
    title: BLANK,
    tagList: BLANK,
  });
  assertMatch((await edit("free", { title: "Taken" })).slug, /^taken-\w+$/);
});

Deno.test("only its author changes or deletes an article, which takes its tags along", async () => {
  const { guest, join } = newSite();
  const [ann, bob] = await Promise.all([join("ann"), join("bob")]);
  await publish(bob, "Other", ["shared"]);
  const params = { slug: (await publish(ann, "Mine", ["own", "shared"])).slug };
  await bob.post("/api/articles/:slug/favorite", { params });
  await bob.post("/api/articles/:slug/comments", { params, body: { comment: { body: "Hm" } } });
  assertEquals(await guest.get("/api/tags"), { tags: ["shared", "own"] });

  const edit = bob.put("/api/articles/:slug", { params, body: { article: { body: "Ha" } } });
  await assertRefused(edit, 403, { article: ["forbidden"] });
  const removal = bob.delete("/api/articles/:slug", { params });
  await assertRefused(removal, 403, { article: ["forbidden"] });

  await ann.delete("/api/articles/:slug", { params });
  const read = guest.get("/api/articles/:slug", { params });
  await assertRefused(read, 404, { article: ["not found"] });
  assertEquals(await guest.get("/api/tags"), { tags: ["shared"] });
});

Deno.test("lists are the newest first, their filters combine, and the count spans all pages", async () => {
  const { guest, join } = newSite();
  const [ann, bob] = await Promise.all([join("ann"), join("bob")]);
  await publish(ann, "A", ["x", "y"]);
  await publish(bob, "B", ["x"]);
  await publish(ann, "C");
  await bob.post("/api/articles/:slug/favorite", { params: { slug: "a" } });
  const list = async (query: object) => titlesOf(await guest.get("/api/articles", { query }));

  assertEquals(await list({ tag: "", limit: "" }), [["C", "B", "A"], 3]);
  assertEquals(await list({ limit: 1, offset: 1 }), [["B"], 3]);
  assertEquals(await list({ offset: 2 ** 40, limit: 2 ** 40 }), [[], 3]);
  assertEquals(await list({ author: "ann" }), [["C", "A"], 2]);
  assertEquals(await list({ tag: "x" }), [["B", "A"], 2]);
  assertEquals(await list({ tag: "x", author: "ann" }), [["A"], 1]);
  assertEquals(await list({ favorited: "bob" }), [["A"], 1]);
  assertEquals(await list({ author: "nobody" }), [[], 0]);
  await assertRefused(list({ limit: 0, offset: "x" }), 422, { limit: INVALID, offset: INVALID });
});

Deno.test("a page has 20 articles by default, and 1,000 at most", async () => {
  const { guest, register, store } = newSite();
  await register("ann");
  const author = store.users.findByUsername("ann");
  assert(author);
  for (let n = 0; n < 1001; n++) {
    store.articles.add({ title: `Number ${n}`, description: "-", body: "-" }, author.id);
  }
  assertEquals((await guest.get("/api/articles")).articles.length, 20);
  const { articles, articlesCount } = await guest.get("/api/articles", { query: { limit: 5000 } });
  assertEquals([articles.length, articlesCount], [1000, 1001]);
});

Deno.test("the feed has the articles of those whom the user follows", async () => {
  const { join } = newSite();
  const [ann, bob] = await Promise.all([join("ann"), join("bob")]);
  await publish(bob, "First");
  await publish(ann, "Own");
  await publish(bob, "Second");
  assertEquals(titlesOf(await ann.get("/api/articles/feed")), [[], 0]);

  await ann.post("/api/profiles/:username/follow", { params: { username: "bob" } });
  assertEquals(titlesOf(await ann.get("/api/articles/feed")), [["Second", "First"], 2]);
  const page = await ann.get("/api/articles/feed", { query: { offset: 1 } });
  assertEquals(titlesOf(page), [["First"], 2]);
  assertEquals(page.articles[0].author.following, true);
  assertEquals(titlesOf(await bob.get("/api/articles/feed")), [[], 0]);
});

Deno.test("a favorite counts once for each user, and shows only to that user", async () => {
  const { guest, join } = newSite();
  const [ann, bob] = await Promise.all([join("ann"), join("bob")]);
  const article = await publish(ann, "Liked");
  const params = { slug: article.slug };
  const seen = (favorited: boolean, favoritesCount: number) => ({
    article: { ...article, favorited, favoritesCount },
  });

  assertEquals(await bob.post("/api/articles/:slug/favorite", { params }), seen(true, 1));
  assertEquals(await bob.post("/api/articles/:slug/favorite", { params }), seen(true, 1));
  assertEquals(await ann.get("/api/articles/:slug", { params }), seen(false, 1));
  assertEquals(await ann.post("/api/articles/:slug/favorite", { params }), seen(true, 2));
  assertEquals(await guest.get("/api/articles/:slug", { params }), seen(false, 2));
  assertEquals(await bob.delete("/api/articles/:slug/favorite", { params }), seen(false, 1));
});

Deno.test("a comment belongs to its article, and only its author deletes it", async () => {
  const { guest, join } = newSite();
  const [ann, bob] = await Promise.all([join("ann"), join("bob")]);
  const { slug } = await publish(ann, "Discussed");
  await publish(ann, "Other");
  const say = (client: Client, body: string) =>
    client.post("/api/articles/:slug/comments", { params: { slug }, body: { comment: { body } } });
  const remove = (client: Client, slug: string, id: number) =>
    client.delete("/api/articles/:slug/comments/:id", { params: { slug, id } });
  const list = (slug: string) => guest.get("/api/articles/:slug/comments", { params: { slug } });

  const first = (await say(bob, "First")).comment;
  const second = (await say(ann, "Second")).comment;
  assertEquals(Object.keys(first), ["id", "createdAt", "updatedAt", "body", "author"]);
  assertEquals(await list(slug), { comments: [first, second] });

  await assertRefused(say(bob, ""), 422, { body: BLANK });
  await assertRefused(list("unknown"), 404, { article: ["not found"] });
  await assertRefused(remove(ann, slug, first.id), 403, { comment: ["forbidden"] });
  await assertRefused(remove(bob, "other", first.id), 404, { comment: ["not found"] });
  await remove(bob, slug, first.id);
  assertEquals(await list(slug), { comments: [second] });
});

Deno.test("the router's own errors have the same shape, and any origin may read them", async () => {
  const { app } = newSite();
  const headers = { "content-type": "application/json", origin: "https://example.com" };
  const cases = [
    { status: 404, method: "GET", path: "/api/nowhere" },
    { status: 405, method: "PUT", path: "/api/tags" },
    { status: 400, method: "POST", path: "/api/users", body: "{" },
    { status: 413, method: "POST", path: "/api/users", body: " ".repeat(1024 * 1024 + 1) },
  ];
  for (const { status, path, ...init } of cases) {
    const response = await app.fetch(new Request(`http://localhost${path}`, { ...init, headers }));
    assertEquals(response.status, status);
    assertEquals(response.headers.get("access-control-allow-origin"), "*");
    assertMatch(await response.text(), /^\{"errors":\{"request":\[".+"\]\}\}$/);
  }
});

systemTest(
  "the docs page has a valid document with all 19 operations and their logins",
  async () => {
    const { app } = newSite();
    assertEquals(app.check(), []);
    const page = await app.fetch(new Request("http://localhost/api/docs"));
    assertMatch(await page.text(), /<title>Conduit/);

    const response = await app.fetch(new Request("http://localhost/api/docs/openapi.json"));
    const document = await response.json();
    assertEquals(await new Validator().validate(document), { valid: true });
    assertEquals(Object.values<object>(document.paths).flatMap(Object.keys).length, 19);
    const { put } = document.paths["/api/articles/{slug}"];
    assertEquals(put.security, [{ jwtToken: [] }]);
    for (const status of [200, 401, 403, 404, 422]) assert(status in put.responses, `${status}`);
  },
);

systemTest("main.ts keeps its data and its logins in DATABASE across a restart", async () => {
  const folder = await Deno.makeTempDir();
  const start = () => {
    const port = freePort();
    const env = { PORT: String(port), SECRET: secret, DATABASE: `${folder}/conduit.db` };
    const args = denoRun("-N -E -R -W", projectPath("examples/conduit/main.ts"));
    return startProgram(Deno.execPath(), args, port, { env });
  };
  try {
    const user = { username: "ann", email: "ann@example.com", password };
    await using first = await start();
    const registered = await typedClient<Conduit>(first.url).post("/api/users", { body: { user } });
    const headers = { authorization: `Token ${registered.user.token}` };
    const article = await publish(typedClient<Conduit>(first.url, { headers }), "Kept", ["tag"]);
    assertEquals((await first.stop()).code, 0);

    await using second = await start();
    const ann = typedClient<Conduit>(second.url, { headers });
    assertEquals(await ann.get("/api/articles/:slug", { params: { slug: "kept" } }), { article });
    const loggedIn = await ann.post("/api/users/login", { body: { user } });
    assertEquals(loggedIn.user.username, "ann");
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
});
