// The backend of the RealWorld ("Conduit") specification. README.md has a map of the files.
// deno run -N -E examples/conduit/main.ts
import { Server } from "@x/http";
import { conduitApp } from "./app.ts";
import { openStore } from "./store/mod.ts";

const port = Number(Deno.env.get("PORT") || 8000);
const database = Deno.env.get("DATABASE") || ":memory:";

let secret = Deno.env.get("SECRET");
if (!secret) {
  console.warn("SECRET is not set, so every login ends when this process does");
  secret = crypto.randomUUID();
}

const app = conduitApp(openStore(database), secret);
new Server(app, { signals: true }).listen("127.0.0.1", port);
