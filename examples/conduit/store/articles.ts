import { z } from "zod";
import type { ArticleChanges, ArticleQuery, NewArticle } from "../schemas.ts";
import type { Database } from "./database.ts";
import type { Users } from "./users.ts";

const MAX_PAGE = 1000;

const ArticleRow = z.object({
  id: z.int(),
  authorId: z.string(),
  slug: z.string(),
  title: z.string(),
  description: z.string(),
  createdAt: z.string(),
  updatedAt: z.string(),
  body: z.string(),
});
type ArticleRow = z.infer<typeof ArticleRow>;

const SummaryRow = ArticleRow.omit({ body: true });
type SummaryRow = z.infer<typeof SummaryRow>;

const FavoritesRow = z.object({ favorited: z.coerce.boolean(), favoritesCount: z.int() });
const Id = z.object({ id: z.int() }).transform((row) => row.id);
const Count = z.object({ count: z.int() }).transform((row) => row.count);
const Tag = z.object({ tag: z.string() }).transform((row) => row.tag);

/** A filter that is `NULL` lets every article pass. */
const FILTERS = `
  (:tag IS NULL OR id IN (SELECT articleId FROM tags WHERE tag = :tag))
  AND (:author IS NULL OR authorId = (SELECT id FROM users WHERE username = :author))
  AND (:favorited IS NULL OR id IN (
    SELECT articleId FROM favorites JOIN users ON users.id = userId WHERE username = :favorited))
  AND (:followerId IS NULL OR authorId IN (
    SELECT followedId FROM follows WHERE followerId = :followerId))`;

/** Articles, with their tags and favorites. */
export class Articles {
  constructor(private readonly db: Database, private readonly users: Users) {}

  find(slug: string): ArticleRow | undefined {
    return this.db.get(ArticleRow.optional(), "SELECT * FROM articles WHERE slug = :slug", {
      slug,
    });
  }

  /** An article as the viewer sees it. */
  view(id: number, viewerId?: string) {
    const row = this.db.get(ArticleRow, "SELECT * FROM articles WHERE id = :id", { id });
    return { ...this.#summary(row, viewerId), body: row.body };
  }

  /** One page of the matching articles, the newest first, and their number on all pages. */
  list(query: ArticleQuery & { followerId?: string }, viewerId?: string) {
    const { tag = null, author = null, favorited = null, followerId = null } = query;
    const filters = { tag, author, favorited, followerId };
    const page = { limit: Math.min(query.limit, MAX_PAGE), offset: query.offset };

    // Ids only rise, so they also order the articles of one millisecond.
    const pageSql = `
      SELECT id, authorId, slug, title, description, createdAt, updatedAt
      FROM articles WHERE ${FILTERS}
      ORDER BY id DESC LIMIT :limit OFFSET :offset`;
    const countSql = `SELECT count(*) AS count FROM articles WHERE ${FILTERS}`;

    const rows = this.db.all(SummaryRow, pageSql, { ...filters, ...page });
    return {
      articles: rows.map((row) => this.#summary(row, viewerId)),
      articlesCount: this.db.get(Count, countSql, filters),
    };
  }

  /** Gives the id of the article. */
  add({ title, description, body, tagList = [] }: NewArticle, authorId: string): number {
    const slug = this.#freeSlug(title);
    const now = new Date().toISOString();
    const sql = `
      INSERT INTO articles (authorId, slug, title, description, body, createdAt, updatedAt)
      VALUES (:authorId, :slug, :title, :description, :body, :now, :now)
      RETURNING id`;
    return this.db.transaction(() => {
      const id = this.db.get(Id, sql, { authorId, slug, title, description, body, now });
      this.#setTags(id, tagList);
      return id;
    });
  }

  update(article: ArticleRow, changes: ArticleChanges): void {
    const { id, title, description, body } = { ...article, ...changes };
    const slug = title === article.title ? article.slug : this.#freeSlug(title, id);
    // Clients compare the two times, so even a change within one millisecond has to show.
    const time = Math.max(Date.now(), Date.parse(article.updatedAt) + 1);
    const updatedAt = new Date(time).toISOString();
    const sql = `
      UPDATE articles
      SET slug = :slug, title = :title, description = :description, body = :body,
        updatedAt = :updatedAt
      WHERE id = :id`;
    this.db.transaction(() => {
      this.db.run(sql, { id, slug, title, description, body, updatedAt });
      if (changes.tagList) this.#setTags(id, changes.tagList);
    });
  }

  /** Its tags, favorites and comments go with it. */
  remove(id: number): void {
    this.db.run("DELETE FROM articles WHERE id = :id", { id });
  }

  favorite(id: number, userId: string): void {
    const sql = "INSERT OR IGNORE INTO favorites (articleId, userId) VALUES (:id, :userId)";
    this.db.run(sql, { id, userId });
  }

  unfavorite(id: number, userId: string): void {
    this.db.run("DELETE FROM favorites WHERE articleId = :id AND userId = :userId", { id, userId });
  }

  /** Every tag in use, the most used first. */
  tags(): string[] {
    return this.db.all(Tag, "SELECT tag FROM tags GROUP BY tag ORDER BY count(*) DESC, tag");
  }

  /** SQLite runs in this process, so a few small queries for each row cost no round trips. */
  #summary(row: SummaryRow, viewerId: string | null = null) {
    const { id } = row;
    const tagsSql = "SELECT tag FROM tags WHERE articleId = :id ORDER BY tag";
    const favoritesSql = `
      SELECT count(*) AS favoritesCount, max(userId = :viewerId) AS favorited
      FROM favorites WHERE articleId = :id`;
    return {
      ...row,
      ...this.db.get(FavoritesRow, favoritesSql, { id, viewerId }),
      tagList: this.db.all(Tag, tagsSql, { id }),
      author: this.users.profile(row.authorId, viewerId),
    };
  }

  #setTags(id: number, tags: string[]): void {
    this.db.run("DELETE FROM tags WHERE articleId = :id", { id });
    for (const tag of new Set(tags)) {
      this.db.run("INSERT INTO tags (articleId, tag) VALUES (:id, :tag)", { id, tag });
    }
  }

  /** The slug of the title, with a random ending if another article has it. */
  #freeSlug(title: string, ownId?: number): string {
    const plain = slugify(title);
    let slug = plain;
    while (this.#isTaken(slug, ownId)) slug = `${plain}-${crypto.randomUUID().slice(0, 8)}`;
    return slug;
  }

  #isTaken(slug: string, ownId?: number): boolean {
    // The feed's route would hide this article.
    if (slug === "feed") return true;
    const holder = this.find(slug);
    return holder !== undefined && holder.id !== ownId;
  }
}

/** "Crème brûlée!" gives "creme-brulee". It keeps to ASCII, as front ends do not escape a slug. */
function slugify(title: string): string {
  const unaccented = title.slice(0, 100).normalize("NFKD").replace(/\p{Mark}/gu, "");
  const words = unaccented.toLowerCase().match(/[a-z0-9]+/g);
  return words ? words.join("-") : "article";
}
