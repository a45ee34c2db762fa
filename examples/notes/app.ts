import { createHmac, timingSafeEqual } from "node:crypto";
import {
  csrf,
  HttpError,
  type HttpRequest,
  type Middleware,
  NotFound,
  rateLimit,
  type RateLimitStore,
  Router,
  type RouterOptions,
  secureHeaders,
} from "@x/http";
import { Rooms } from "@x/http/rooms";
import { type Session, session, type SessionStore } from "@x/http/session";
import { loginPage, noteItem, notesPage } from "./pages.ts";
import { memoryStore, type Note, type Store } from "./store.ts";

/** What several instances need to have in common. One instance needs none of it. */
export interface Shared {
  store?: Store;
  sessions?: SessionStore;
  counts?: RateLimitStore;
  rooms?: Rooms<{ id: string; html: string }>;
}

interface Login {
  user: string;
}

const MAX_FILE_SIZE = 1024 * 1024;

const signedIn: Middleware<{ session: Session<Login>; user: string }> = (req, res, next) => {
  const { user } = req.state.session.data;
  if (!user) return res.redirect("/login", 303);
  req.state.user = user;
  return next();
};

/** The page sends multipart. A note with no file may be URL-encoded too, as by `curl -d`. */
async function readNote(req: HttpRequest<unknown, unknown>) {
  const sent: { text: string; filename?: string; file?: Uint8Array } = { text: "" };
  if (!/^multipart\//i.test(req.getHeader("content-type"))) {
    sent.text = String((await req.form()).get("text") ?? "");
    return sent;
  }
  for await (const part of req.parts({ maxFileSize: MAX_FILE_SIZE, maxFiles: 1 })) {
    if (part.name === "text") sent.text = await part.text();
    if (part.name === "file" && part.filename) {
      sent.filename = part.filename;
      sent.file = await part.bytes();
    }
  }
  return sent;
}

/** A board that everyone who knows `password` shares. `secret` protects the login cookie. */
export function notesApp(
  password: string,
  secret: string,
  { store = memoryStore(), rooms = new Rooms("notes"), sessions, counts }: Shared = {},
  options: RouterOptions = {},
) {
  const digest = (text: string) => createHmac("sha256", secret).update(text).digest();
  // The sessions' key comes from the password too, so changing that logs everyone out.
  const key = digest(password);

  return new Router({ bodyLimit: 2 * MAX_FILE_SIZE, ...options })
    .use(secureHeaders(), csrf())
    .static("/public", new URL("./public", import.meta.url))
    .use(session<Login>({ secret: key.toString("hex"), store: sessions, maxAge: 8 * 60 * 60 }))
    .get("/login", loginPage())
    .post("/login", rateLimit({ limit: 10, store: counts }), async (req, res) => {
      const form = await req.form();
      const user = String(form.get("user") ?? "").slice(0, 40);
      const known = timingSafeEqual(digest(String(form.get("password"))), key);
      if (!user || !known) return res.setStatus(401).send(loginPage("That is not the password."));
      req.state.session.renew();
      req.state.session.data.user = user;
      res.redirect("/", 303);
    })
    .use(signedIn)
    .post("/logout", (req, res) => {
      req.state.session.destroy();
      res.redirect("/login", 303);
    })
    .get("/", async () => {
      // The id is taken first, so that no note falls between the page and its stream.
      const after = rooms.lastEventId;
      return notesPage(await store.list(), after);
    })
    .post("/notes", async (req, res) => {
      const { text, filename, file } = await readNote(req);
      if (!text.trim()) throw new HttpError(422, "A note needs text");
      const note: Note = { id: crypto.randomUUID(), user: req.state.user, text, filename };
      await store.add(note, file);
      await rooms.publish("board", { id: note.id, html: String(noteItem(note)) });
      res.redirect("/", 303);
    })
    .get("/files/:id", async (req, res) => {
      const file = await store.file(req.params.id);
      if (!file) return NotFound;
      // As a download, an uploaded page cannot run its scripts on this origin.
      res.setHeader("content-disposition", "attachment").send(file);
    })
    .get("/events", (req, res) => {
      res.sendEvents(rooms.events("board", req, { after: req.query.after }));
    });
}
