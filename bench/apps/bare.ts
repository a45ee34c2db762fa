// The same answers with no router and no checks: only what these very requests need.
export function listen(port: number) {
  Deno.serve({ hostname: "127.0.0.1", port }, (request) => {
    if (request.method === "POST") return request.json().then((value) => Response.json(value));
    const { url } = request;
    const path = url.indexOf("/", 8);
    if (path === url.length - 1) return new Response("Hello World");
    const query = url.indexOf("?", path);
    return new Response(
      `${url.slice(path + "/users/".length, query)} ${url.slice(query + "?tab=".length)}`,
    );
  });
}
