import { type Html, html } from "@x/http";
import type { Note } from "./store.ts";

function page(content: Html) {
  return html`<!DOCTYPE html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Notes</title>
<link rel="stylesheet" href="/public/style.css">
<h1>Notes</h1>
${content}
</html>`;
}

export function loginPage(problem?: string) {
  return page(html`
    ${problem && html`<p role="alert">${problem}</p>`}
    <form method="post" action="/login">
      <label>Name <input name="user" required maxlength="40"></label>
      <label>Password <input name="password" type="password" required></label>
      <button>Log in</button>
    </form>
  `);
}

export function noteItem({ id, user, text, filename }: Note) {
  return html`<li id="${id}"><b>${user}</b> ${text} ${
    filename && html`<a href="/files/${id}" download="${filename}">${filename}</a>`
  }</li>`;
}

export function notesPage(notes: Note[], after: string) {
  return page(html`
    <form method="post" action="/notes" enctype="multipart/form-data">
      <label>Note <input name="text" required></label>
      <label>File <input name="file" type="file"></label>
      <button>Add</button>
    </form>
    <ul id="notes" data-after="${after}">${notes.map(noteItem)}</ul>
    <form method="post" action="/logout"><button>Log out</button></form>
    <script type="module" src="/public/live.js"></script>
  `);
}
