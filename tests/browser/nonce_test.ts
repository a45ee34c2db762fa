import { assertEquals, assertNotEquals } from "@std/assert";
import { html, Router, secureHeaders } from "@x/http";
import { browserTest } from "../support/browser.ts";
import { serve } from "../support/http.ts";

browserTest("a script runs only with the nonce of its own request", async (context) => {
  const nonces: string[] = [];
  const router = new Router()
    .use(secureHeaders({ "content-security-policy": (nonce) => `script-src 'nonce-${nonce}'` }))
    .get("/", (req) => {
      nonces.push(req.state.nonce);
      return html`
        <script nonce="${req.state.nonce}">document.title += "own "</script>
        <script nonce="${nonces[0]}">document.title += " first"</script>
        <script>document.title += " none"</script>
      `;
    });
  await using server = serve(router);
  const page = await context.newPage();
  const titles = [];
  for (const _ of [1, 2]) {
    await page.goto(server.url);
    titles.push(await page.title());
  }
  await page.close();
  assertEquals(titles, ["own first", "own"]);
  assertNotEquals(nonces[0], nonces[1]);
});
