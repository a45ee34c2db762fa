import { z } from "zod";
import type { Database } from "./database.ts";
import type { Users } from "./users.ts";

const CommentRow = z.object({
  id: z.int(),
  authorId: z.string(),
  createdAt: z.string(),
  body: z.string(),
});
type CommentRow = z.infer<typeof CommentRow>;

/** The comments on articles. */
export class Comments {
  constructor(private readonly db: Database, private readonly users: Users) {}

  find(articleId: number, id: number): CommentRow | undefined {
    const sql = "SELECT * FROM comments WHERE articleId = :articleId AND id = :id";
    return this.db.get(CommentRow.optional(), sql, { articleId, id });
  }

  /** An article's comments as the viewer sees them, the oldest first. */
  list(articleId: number, viewerId?: string) {
    const sql = "SELECT * FROM comments WHERE articleId = :articleId ORDER BY id";
    return this.db.all(CommentRow, sql, { articleId }).map((row) => this.#view(row, viewerId));
  }

  /** Gives the comment as its author sees it. */
  add(articleId: number, body: string, authorId: string) {
    const createdAt = new Date().toISOString();
    const sql = `
      INSERT INTO comments (articleId, authorId, createdAt, body)
      VALUES (:articleId, :authorId, :createdAt, :body)
      RETURNING *`;
    const row = this.db.get(CommentRow, sql, { articleId, authorId, createdAt, body });
    return this.#view(row, authorId);
  }

  remove(id: number): void {
    this.db.run("DELETE FROM comments WHERE id = :id", { id });
  }

  #view(row: CommentRow, viewerId?: string) {
    // The API has no way to edit a comment.
    return { ...row, updatedAt: row.createdAt, author: this.users.profile(row.authorId, viewerId) };
  }
}
