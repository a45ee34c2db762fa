// Servers on core 0, under load from wrk on core 1.
import { tempFolder } from "../tests/support/files.ts";
import { denoRun, freePort, projectPath, run, startProgram } from "../tests/support/process.ts";
import { rounds } from "./measure.ts";

/** `{n}` stands for a number that changes from one request to the next. */
export interface Load {
  path: string;
  headers?: Record<string, string>;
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

function scriptFor({ path, headers = {}, body }: Load) {
  const fields = Object.entries(headers).map(([name, value]) => `["${name}"] = [[${value}]]`);
  const content = body ? `fill([[${body}]])` : "nil";
  return `local requests, at = {}, 0
    function init()
      for n = 1, 1000 do
        local function fill(text) return (text:gsub("{n}", n)) end
        requests[n] = wrk.format("${
    body ? "POST" : "GET"
  }", fill("${path}"), { ${fields} }, ${content})
      end
    end
    function request() at = at % 1000 + 1; return requests[at] end`;
}

/** The requests per second of each server, in interleaved rounds. */
export async function underLoad(urls: Record<string, string>, load: Load, count = 31) {
  using folder = tempFolder({ "load.lua": scriptFor(load) });
  const wrk = async (url: string, seconds: number) => {
    // wrk counts in whole seconds, and the machine drifts faster, so a signal ends each round.
    const command = `-c 1 timeout -sINT ${seconds} wrk -t1 -c64 -d2s -s`.split(" ");
    const { stdout, stderr } = await run("taskset", [...command, `${folder.path}/load.lua`, url]);
    const rate = /Requests\/sec: +([\d.]+)/.exec(stdout)?.[1];
    if (!rate || /Non-2xx|Socket errors/.test(stdout)) throw new Error(`wrk: ${stdout}${stderr}`);
    return Number(rate);
  };
  // On one core, the compiler needs this long to finish its work.
  for (const url of Object.values(urls)) await wrk(url, 1.5);
  const contenders = Object.entries(urls).map(([name, url]) => [name, () => wrk(url, 0.28)]);
  return await rounds(count, Object.fromEntries(contenders));
}
