// transfer.ts <upload | download> <url> <path>: prints by how many MiB the process grew.
import { http } from "@x/http/client";

const [direction, url, path] = Deno.args;
await http("GET", `${url}/small`).text();
const before = Deno.memoryUsage().rss;
let peak = before;
const watch = setInterval(() => peak = Math.max(peak, Deno.memoryUsage().rss), 5);
if (direction === "upload") await http("POST", url).multipart({ file: { path } }).text();
else await http("GET", `${url}/large`).saveTo(path);
clearInterval(watch);
console.log((peak - before) / 2 ** 20);
