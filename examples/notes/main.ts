// Live notes: a login, a form, an upload, and updates by server-sent events.
// deno run -N -R examples/notes/main.ts [port]
import { Server } from "@x/http";
import { notesApp } from "./app.ts";

const password = crypto.randomUUID().slice(0, 8);
console.log(`Log in with any name and the password ${password}`);

new Server(notesApp(password, crypto.randomUUID()), { signals: true })
  .listen("127.0.0.1", Number(Deno.args[0] ?? 8000));
