import { DatabaseSync, type SQLInputValue } from "node:sqlite";
import type { z } from "zod";

const TABLES = `
  -- The id is random, so that an old token can never name somebody else.
  CREATE TABLE IF NOT EXISTS users (
    id           TEXT PRIMARY KEY,
    username     TEXT NOT NULL UNIQUE COLLATE NOCASE,
    email        TEXT NOT NULL UNIQUE COLLATE NOCASE,
    passwordHash TEXT NOT NULL,
    bio          TEXT,
    image        TEXT
  ) STRICT;

  CREATE TABLE IF NOT EXISTS follows (
    followerId TEXT NOT NULL REFERENCES users,
    followedId TEXT NOT NULL REFERENCES users,
    PRIMARY KEY (followerId, followedId)
  ) STRICT;

  CREATE TABLE IF NOT EXISTS articles (
    id          INTEGER PRIMARY KEY AUTOINCREMENT,
    authorId    TEXT NOT NULL REFERENCES users,
    slug        TEXT NOT NULL UNIQUE,
    title       TEXT NOT NULL,
    description TEXT NOT NULL,
    createdAt   TEXT NOT NULL,
    updatedAt   TEXT NOT NULL,
    body        TEXT NOT NULL
  ) STRICT;
  CREATE INDEX IF NOT EXISTS articlesByAuthor ON articles (authorId);

  CREATE TABLE IF NOT EXISTS tags (
    articleId INTEGER NOT NULL REFERENCES articles ON DELETE CASCADE,
    tag       TEXT NOT NULL,
    PRIMARY KEY (articleId, tag)
  ) STRICT;
  CREATE INDEX IF NOT EXISTS tagsByName ON tags (tag);

  CREATE TABLE IF NOT EXISTS favorites (
    articleId INTEGER NOT NULL REFERENCES articles ON DELETE CASCADE,
    userId    TEXT NOT NULL REFERENCES users,
    PRIMARY KEY (articleId, userId)
  ) STRICT;
  CREATE INDEX IF NOT EXISTS favoritesByUser ON favorites (userId);

  CREATE TABLE IF NOT EXISTS comments (
    id        INTEGER PRIMARY KEY AUTOINCREMENT,
    articleId INTEGER NOT NULL REFERENCES articles ON DELETE CASCADE,
    authorId  TEXT NOT NULL REFERENCES users,
    createdAt TEXT NOT NULL,
    body      TEXT NOT NULL
  ) STRICT;
  CREATE INDEX IF NOT EXISTS commentsByArticle ON comments (articleId);
`;

/** The values for a statement's `:name` parameters. */
type Values = Record<string, SQLInputValue>;

/** SQLite, with each row parsed by a schema, which gives it its type. */
export class Database {
  readonly #sqlite: DatabaseSync;

  constructor(path: string) {
    this.#sqlite = new DatabaseSync(path, { enableForeignKeyConstraints: true });
    this.#sqlite.exec(TABLES);
  }

  run(sql: string, values: Values): void {
    this.#sqlite.prepare(sql).run(values);
  }

  /** The first row. Give an optional schema if there may be none. */
  get<Row>(schema: z.ZodType<Row>, sql: string, values: Values): Row {
    return schema.parse(this.#sqlite.prepare(sql).get(values));
  }

  all<Row>(schema: z.ZodType<Row>, sql: string, values: Values = {}): Row[] {
    return this.#sqlite.prepare(sql).all(values).map((row) => schema.parse(row));
  }

  /** Keeps all the writes of `work`, or none if it throws. It must not be async. */
  transaction<Result>(work: () => Result): Result {
    this.#sqlite.exec("BEGIN");
    try {
      const result = work();
      this.#sqlite.exec("COMMIT");
      return result;
    } catch (error) {
      if (this.#sqlite.isTransaction) this.#sqlite.exec("ROLLBACK");
      throw error;
    }
  }
}
