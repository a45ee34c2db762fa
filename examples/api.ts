// A JSON API whose schemas also give its OpenAPI document and the types of its client.
// deno serve --host 127.0.0.1 examples/api.ts
import { HttpError, openApi, Router, validate } from "@x/http";
import { z } from "zod";

const Draft = z.object({
  title: z.string().min(1).max(200),
  tags: z.array(z.string()).default([]),
});
const Note = Draft.extend({ id: z.number(), created: z.iso.datetime() });
const Id = z.object({ id: z.coerce.number().int() });
const Paging = z.object({ limit: z.coerce.number().int().min(1).max(100).default(20) });

const notes = new Map<number, z.infer<typeof Note>>();
let lastId = 0;

function find(id: number) {
  const note = notes.get(id);
  if (!note) throw new HttpError(404, `There is no note ${id}`);
  return note;
}

const router = new Router()
  .get(
    "/notes",
    validate({ summary: "List notes", query: Paging, response: z.array(Note) }),
    (req) => [...notes.values()].slice(0, req.valid.query.limit),
  )
  .post(
    "/notes",
    validate({ summary: "Add a note", body: Draft, response: { 201: Note } }),
    (req, res) => {
      const note = { ...req.valid.body, id: ++lastId, created: new Date().toISOString() };
      notes.set(note.id, note);
      return res.setStatus(201).setHeader("location", `/notes/${note.id}`).json(note);
    },
  )
  .get(
    "/notes/:id",
    validate({ summary: "Read a note", params: Id, response: Note }),
    (req) => find(req.valid.params.id),
  )
  .delete(
    "/notes/:id",
    validate({ summary: "Remove a note", params: Id, response: { 204: null } }),
    (req, res) => {
      notes.delete(find(req.valid.params.id).id);
      return res.setStatus(204).end();
    },
  );

router.get("/openapi.json", openApi(router, { title: "Notes", version: "1.0.0" }));

export default router;
