import { Articles } from "./articles.ts";
import { Comments } from "./comments.ts";
import { Database } from "./database.ts";
import { Users } from "./users.ts";

/** Opens the database in a file, or in `":memory:"`, and creates the tables that it lacks. */
export function openStore(path: string) {
  const db = new Database(path);
  const users = new Users(db);
  return { users, articles: new Articles(db, users), comments: new Comments(db, users) };
}

export type Store = ReturnType<typeof openStore>;
