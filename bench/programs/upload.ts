// A server that takes uploads with `req.parts()`, or with busboy on the `node:http` it is made for.
// It saves them at /save, and only counts their bytes at /count.
const [contender, port, path] = Deno.args;

if (contender === "ours") {
  const { Router, Server } = await import("@x/http");
  const router = new Router().post("/:work", async (req) => {
    let size = 0;
    for await (const part of req.parts({ maxFileSize: 2 ** 30 })) {
      if (req.params.work === "save") size += await part.saveTo(path);
      else for await (const chunk of part.stream()) size += chunk.length;
    }
    return String(size);
  });
  new Server(router).listen("127.0.0.1", Number(port));
} else {
  const { createWriteStream } = await import("node:fs");
  const { createServer } = await import("node:http");
  const { default: busboy } = await import("busboy");
  createServer((request, response) => {
    const parser = busboy({ headers: request.headers });
    parser.on("file", (_name: string, file: NodeJS.ReadableStream) => {
      if (request.url === "/save") {
        const saved = file.pipe(createWriteStream(path));
        saved.on("close", () => response.end(String(saved.bytesWritten)));
        return;
      }
      let size = 0;
      file.on("data", (chunk: Uint8Array) => size += chunk.length);
      file.on("end", () => response.end(String(size)));
    });
    request.pipe(parser);
  }).listen(Number(port), "127.0.0.1");
}
