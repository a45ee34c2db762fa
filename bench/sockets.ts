// Servers on core 0, under load from wrk on core 1.
import { tempFolder } from "../tests/support/files.ts";
import { hasNginx, startNginx } from "../tests/support/nginx.ts";
import { denoRun, freePort, projectPath, run, startProgram } from "../tests/support/process.ts";
import { agree, fastest, ratio, rounds, type Row } from "./measure.ts";

/** `{n}` stands for a number that changes from one request to the next. */
interface Load {
  path: string;
  body?: string;
}

/** Starts programs/server.ts. */
export function startServer(args: string[], cores = "0") {
  const port = freePort();
  const deno = denoRun("-A --unstable-net", projectPath("bench/programs/server.ts"), port, ...args);
  return startProgram("taskset", ["-c", cores, Deno.execPath(), ...deno], port, {
    env: { NODE_ENV: "production" },
  });
}

async function underLoad(
  work: string,
  urls: Record<string, string>,
  { path, body }: Load,
  count = 41,
) {
  const answers: Record<string, unknown> = {};
  for (const [name, url] of Object.entries(urls)) {
    const init = body
      ? {
        method: "POST",
        body: body.replaceAll("{n}", "7"),
        headers: { "content-type": "application/json" },
      }
      : {};
    const response = await fetch(url + path.replaceAll("{n}", "7"), init);
    answers[name] = [response.status, await response.text()];
  }
  agree(work, answers);
  using folder = tempFolder({
    "load.lua": `local requests, at = {}, 0
      function init()
        for n = 1, 1000 do
          local function fill(text) return (text:gsub("{n}", n)) end
          requests[n] = ${
      body
        ? `wrk.format("POST", fill("${path}"), { ["Content-Type"] = "application/json" }, fill([[${body}]]))`
        : `wrk.format("GET", fill("${path}"))`
    }
        end
      end
      function request() at = at % 1000 + 1; return requests[at] end`,
  });
  // wrk counts in whole seconds, and the machine drifts faster, so a signal ends each round.
  const wrk = async (url: string) => {
    const { stdout, stderr } = await run("taskset", [
      "-c",
      "1",
      "timeout",
      "-sINT",
      "0.28",
      "wrk",
      "-t1",
      "-c64",
      "-d1s",
      "-s",
      `${folder.path}/load.lua`,
      url,
    ]);
    const rate = /Requests\/sec: +([\d.]+)/.exec(stdout)?.[1];
    if (!rate || /Non-2xx|Socket errors/.test(stdout)) throw new Error(`wrk: ${stdout}${stderr}`);
    return Number(rate);
  };
  return await rounds(
    count,
    Object.fromEntries(Object.entries(urls).map(([name, url]) => [name, () => wrk(url)])),
  );
}

/** Fresh servers for each piece of work. */
async function compare(
  work: string,
  servers: Record<string, string[]>,
  load: Load,
  more: Record<string, string> = {},
  cores = "0",
) {
  await using stack = new AsyncDisposableStack();
  const urls = { ...more };
  for (const [name, args] of Object.entries(servers)) {
    urls[name] = stack.use(await startServer(args, cores)).url;
  }
  return await underLoad(work, urls, load);
}

const HELLO = { path: "/" };
const ECHO = { path: "/echo", body: '{"id":{n},"title":"A note","tags":["a","b"],"done":false}' };

export async function* sockets(): AsyncGenerator<Row> {
  const peers = ["elysia", "hono", "h3"];
  for (
    const [work, load, option] of [
      ["Socket, hello", HELLO, ""],
      ["Socket, param and query", { path: "/users/{n}?tab=t{n}" }, ""],
      ["Socket, JSON echo", ECHO, ""],
      ["Socket, three middleware", HELLO, "layered"],
    ] as const
  ) {
    const samples = await compare(
      work,
      Object.fromEntries(["ours", "bare", ...peers].map((name) => [name, [name, option]])),
      load,
    );
    const best = fastest(samples, peers);
    yield { work, against: "bare Deno.serve", target: 0.95, ...ratio(samples.ours, samples.bare) };
    yield {
      work,
      against: `${best}, the best peer`,
      target: 1,
      ...ratio(samples.ours, samples[best]),
    };
  }
  const work = "Socket, hello with the Host check";
  const { checked, ours } = await compare(
    work,
    { checked: ["ours", "checkHost"], ours: ["ours"] },
    HELLO,
  );
  yield { work, against: "ours without it", ...ratio(checked, ours) };
}

export async function* files(): AsyncGenerator<Row> {
  using site = tempFolder({ "small.txt": "a".repeat(4096), "large.txt": "a".repeat(1024 * 1024) });
  const port = freePort();
  await using nginx = hasNginx
    ? await startNginx(
      port,
      `sendfile on; tcp_nopush on; keepalive_requests 1000000; server { listen 127.0.0.1:${port}; root ${site.path}; }`,
      ["taskset", "-c", "0"],
    )
    : undefined;
  for (
    const [work, path, target] of [["A 4 KiB file", "/small.txt", 2.5], [
      "A 1 MiB file",
      "/large.txt",
      1,
    ]] as const
  ) {
    const samples = await compare(
      work,
      { ours: ["ours-files", site.path], hono: ["hono-files", site.path] },
      { path },
      nginx && { nginx: nginx.url },
    );
    yield { work, against: "hono's serveStatic", target, ...ratio(samples.ours, samples.hono) };
    if (nginx) yield { work, against: "nginx", ...ratio(samples.ours, samples.nginx) };
  }
}

export async function* wire(): AsyncGenerator<Row> {
  const work = "serveConnection, hello";
  const { wire, native } = await compare(
    work,
    { wire: ["wire"], native: ["ours", "checkHost"] },
    HELLO,
  );
  yield { work, against: "ours on Deno.serve", target: 0.5, ...ratio(wire, native) };
}

export async function* threads(): AsyncGenerator<Row> {
  const work = "Two threads, a CPU-bound route";
  const { two, one } = await compare(
    work,
    { two: ["threads", "2"], one: ["threads", "1"] },
    HELLO,
    {},
    "0,1",
  );
  yield { work, against: "one thread", target: 1.6, ...ratio(two, one) };
}
