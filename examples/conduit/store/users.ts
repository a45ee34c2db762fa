import { z } from "zod";
import { Profile } from "../schemas.ts";
import type { Database } from "./database.ts";

const Account = z.object({
  id: z.string(),
  username: z.string(),
  email: z.string(),
  passwordHash: z.string(),
  bio: z.string().nullable(),
  image: z.string().nullable(),
});
export type Account = z.infer<typeof Account>;

// SQLite has 0 and 1 for booleans.
const ProfileRow = Profile.extend({ following: z.coerce.boolean() });

/** Accounts, and who follows whom. */
export class Users {
  constructor(private readonly db: Database) {}

  has(id: string): boolean {
    return this.#find("id", id) !== undefined;
  }

  get(id: string): Account {
    return this.db.get(Account, "SELECT * FROM users WHERE id = :id", { id });
  }

  findByUsername(username: string): Account | undefined {
    return this.#find("username", username);
  }

  findByEmail(email: string): Account | undefined {
    return this.#find("email", email);
  }

  /** The unique fields whose values another account has. */
  takenFields(account: Account): string[] {
    const isOther = (holder?: Account) => holder !== undefined && holder.id !== account.id;
    const fields = [];
    if (isOther(this.findByUsername(account.username))) fields.push("username");
    if (isOther(this.findByEmail(account.email))) fields.push("email");
    return fields;
  }

  /** Adds the account, or overwrites the one with its id. */
  save(account: Account): void {
    const sql = `
      INSERT INTO users (id, username, email, passwordHash, bio, image)
      VALUES (:id, :username, :email, :passwordHash, :bio, :image)
      ON CONFLICT (id) DO UPDATE SET
        username = :username, email = :email, passwordHash = :passwordHash,
        bio = :bio, image = :image`;
    this.db.run(sql, account);
  }

  /** A user as the viewer sees them. A visitor who has not logged in has no id. */
  profile(id: string, viewerId: string | null = null): Profile {
    const sql = `
      SELECT username, bio, image,
        EXISTS (SELECT 1 FROM follows WHERE followerId = :viewerId AND followedId = :id) AS following
      FROM users WHERE id = :id`;
    return this.db.get(ProfileRow, sql, { id, viewerId });
  }

  follow(id: string, followerId: string): void {
    const sql = "INSERT OR IGNORE INTO follows (followerId, followedId) VALUES (:followerId, :id)";
    this.db.run(sql, { id, followerId });
  }

  unfollow(id: string, followerId: string): void {
    const sql = "DELETE FROM follows WHERE followerId = :followerId AND followedId = :id";
    this.db.run(sql, { id, followerId });
  }

  #find(column: "id" | "username" | "email", value: string): Account | undefined {
    const sql = `SELECT * FROM users WHERE ${column} = :value`;
    return this.db.get(Account.optional(), sql, { value });
  }
}
