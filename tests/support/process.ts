import { fromFileUrl } from "@std/path/from-file-url";
import { privileged } from "./permissions.ts";

/** The absolute path of a file of the project. */
export function projectPath(relative: string) {
  return fromFileUrl(new URL(`../../${relative}`, import.meta.url));
}

/** The path of an installed program, or `undefined`. */
export function findProgram(name: string) {
  if (!privileged) return undefined;
  return [...(Deno.env.get("PATH") ?? "").split(":"), "/usr/sbin"]
    .map((folder) => `${folder}/${name}`)
    .find((path) => {
      try {
        return Deno.statSync(path).isFile;
      } catch {
        return false;
      }
    });
}

export function hasProgram(name: string) {
  return findProgram(name) !== undefined;
}

function spawn(program: string, args: string[], options: Deno.CommandOptions) {
  return new Deno.Command(program, {
    args,
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
    ...options,
    env: { NO_COLOR: "1", ...options.env },
  }).spawn();
}

/** Runs a program to its end, or for 60 s, and gives its output as text. */
export async function run(program: string, args: string[], options: Deno.CommandOptions = {}) {
  const child = spawn(program, args, options);
  const deadline = setTimeout(() => child.kill("SIGKILL"), 60_000);
  const { code, stdout, stderr } = await child.output().finally(() => clearTimeout(deadline));
  const decoder = new TextDecoder();
  return { code, stdout: decoder.decode(stdout), stderr: decoder.decode(stderr) };
}

/** A loopback port that was free a moment ago. */
export function freePort() {
  using listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  return listener.addr.port;
}

export function sleep(ms: number) {
  return new Promise<void>((resolve) => setTimeout(resolve, ms));
}

/** Polls until `condition` holds, and throws if it does not in time. */
export async function until(condition: () => unknown, what = String(condition), ms = 10_000) {
  const deadline = Date.now() + ms;
  while (!await condition()) {
    if (Date.now() > deadline) throw new Error(`Timed out waiting for ${what}`);
    await sleep(10);
  }
}

/** Whether something listens on a loopback port. */
export function isListening(port: number) {
  return Deno.connect({ hostname: "127.0.0.1", port }).then(
    (conn) => (conn.close(), true),
    () => false,
  );
}

/** Starts a server program and waits for its loopback port. Disposal ends it. */
export async function startProgram(
  program: string,
  args: string[],
  port: number,
  options: Deno.CommandOptions = {},
) {
  const child = spawn(program, args, options);
  let output = "";
  let ended = false;
  const collect = async (stream: ReadableStream<Uint8Array<ArrayBuffer>>) => {
    for await (const text of stream.pipeThrough(new TextDecoderStream())) output += text;
  };
  const status = Promise.all([child.status, collect(child.stdout), collect(child.stderr)])
    .then(([status]) => (ended = true, status));
  const stop = async (signal: Deno.Signal = "SIGTERM") => {
    const kill = (signal: Deno.Signal) => {
      try {
        child.kill(signal);
      } catch { /* It has ended already. */ }
    };
    kill(signal);
    const deadline = setTimeout(() => kill("SIGKILL"), 15_000);
    return await status.finally(() => clearTimeout(deadline));
  };
  try {
    await until(() => ended || isListening(port), `${program} to listen`, 30_000);
    if (ended) throw new Error(`${program} ended at start: ${output}`);
  } catch (error) {
    await stop("SIGKILL");
    throw error;
  }
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    pid: child.pid,
    output: () => output,
    status,
    stop,
    [Symbol.asyncDispose]: async () => void await stop(),
  };
}

/** Arguments for Deno to run `path` with the project's import map. */
export function denoRun(flags: string, path: string, ...args: (string | number)[]) {
  const config = ["--quiet", "--no-prompt", "--config", projectPath("deno.json")];
  return ["run", ...config, ...flags.split(" ").filter(Boolean), path, ...args.map(String)];
}

/** The resident memory of a process, on Linux. */
export function residentMiB(pid: number) {
  return Number(/VmRSS:\s*(\d+)/.exec(Deno.readTextFileSync(`/proc/${pid}/status`))![1]) / 1024;
}
