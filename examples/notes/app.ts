import { timingSafeEqual } from "node:crypto";
import {
  cookies,
  csrf,
  HttpError,
  type Middleware,
  NotFound,
  rateLimit,
  Router,
  secureHeaders,
} from "@x/http";
import { loginPage, noteItem, notesPage } from "./pages.ts";
import { Store } from "./store.ts";

const signedIn: Middleware<{ user: string }> = (req, res, next) => {
  const { user } = req.signedCookies;
  if (!user) return res.redirect("/login", 303);
  req.state.user = user;
  return next();
};

async function hash(text: string) {
  return new Uint8Array(await crypto.subtle.digest("SHA-256", new TextEncoder().encode(text)));
}

/** A board that everyone who knows `password` shares. `secret` signs the login cookie. */
export function notesApp(password: string, secret: string) {
  const store = new Store();
  return new Router({ bodyLimit: 1024 * 1024 })
    .use(secureHeaders(), csrf(), cookies({ secret }))
    .static("/public", new URL("./public", import.meta.url))
    .get("/login", loginPage())
    .post("/login", rateLimit({ limit: 10 }), async (req, res) => {
      const form = await req.form();
      const user = String(form.get("user") ?? "").slice(0, 40);
      const known = timingSafeEqual(await hash(String(form.get("password"))), await hash(password));
      if (!user || !known) return res.setStatus(401).send(loginPage("That is not the password."));
      res.setCookie("user", user, { signed: true, maxAge: 8 * 60 * 60 }).redirect("/", 303);
    })
    .use(signedIn)
    .post("/logout", (_req, res) => res.clearCookie("user").redirect("/login", 303))
    .get("/", () => notesPage(store.notes))
    .post("/notes", async (req, res) => {
      const form = await req.form();
      const text = form.get("text"), file = form.get("file");
      if (typeof text !== "string" || !text.trim()) throw new HttpError(422, "A note needs text");
      store.add({ user: req.state.user, text, ...(file instanceof File && file.name && { file }) });
      res.redirect("/", 303);
    })
    .get("/files/:id", (req, res) => {
      const file = store.notes.find(({ id }) => id === Number(req.params.id))?.file;
      if (!file) return NotFound;
      // As a download, an uploaded page cannot run its scripts on this origin.
      res.setHeader("content-disposition", "attachment").send(file);
    })
    .get("/events", (req, res) => {
      const last = Number(req.getHeader("last-event-id") || req.getParam("after")) || 0;
      res.sendEvents((async function* () {
        for await (const note of store.follow(last, req.signal)) {
          yield { event: "note", id: note.id, data: String(noteItem(note)) };
        }
      })());
    });
}
