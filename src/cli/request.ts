import { ClientError, publicUrl } from "../client/error.ts";
import { replaceFile } from "../client/replace-file.ts";
import { sendStreamed } from "../client/send.ts";
import { printable } from "../base/log.ts";
import { chunkBytes } from "../base/stream.ts";
import type { Command } from "./options.ts";
import { options, specOf } from "./request-options.ts";
import { paint, progressBar, write } from "./terminal.ts";

/** curl's code for `--fail`. */
const HTTP_FAILURE = 22;
const SECRET = /^(?:proxy-)?authorization$/;

function trace(mark: string, text: string): void {
  write(Deno.stderr, `${paint(Deno.stderr, "dim", mark)} ${printable(text)}\n`);
}

/** A `fetch` that shows each hop, those of redirects and retries too. */
function tracing(level: number): (request: Request) => Promise<Response> {
  return async (request) => {
    const start = performance.now();
    const query = new URL(request.url).search;
    trace(">", `${request.method} ${publicUrl(request.url)}${query}`);
    for (const [name, value] of request.headers) {
      trace(
        ">",
        `${name}: ${SECRET.test(name) ? value.replace(/[^ ]*$| .*/, " (hidden)") : value}`,
      );
    }
    const response = await fetch(request);
    trace("<", `${response.status} ${response.statusText}`);
    for (const [name, value] of response.headers) trace("<", `${name}: ${value}`);
    if (level > 1) trace("*", `The head came after ${(performance.now() - start).toFixed(1)} ms`);
    return response;
  };
}

export const request: Command<typeof options> = {
  summary: "Send a request, with curl's common flags",
  options,
  async run(flags) {
    const spec = await specOf(flags);
    const path = flags.output === "-" ? undefined : flags.output;
    const bar = path !== undefined && !flags.silent ? progressBar() : undefined;
    spec.options.onProgress = bar?.update;
    if (flags.verbose > 0) spec.options.fetch = tracing(flags.verbose);
    const start = performance.now();

    async function* reply(): AsyncGenerator<Uint8Array> {
      const { response, stream } = await sendStreamed(spec, Infinity, !flags.fail);
      if (flags.include || flags.head) {
        const lines = [...response.headers].map(([name, value]) => `${name}: ${value}`);
        // `fetch` does not tell the version.
        const head = [`HTTP ${response.status} ${response.message}`, ...lines, "", ""];
        yield chunkBytes(head.map(printable).join("\n"));
      }
      yield* stream;
    }

    try {
      if (path === undefined) await writeOut(reply());
      else await save(path, reply());
    } catch (error) {
      if (!(error instanceof ClientError && error.code === "status")) throw error;
      write(Deno.stderr, `${paint(Deno.stderr, "red", "error:")} ${error.message}\n`);
      return HTTP_FAILURE;
    } finally {
      bar?.end();
    }
    if (flags.verbose > 1) trace("*", `Done after ${(performance.now() - start).toFixed(1)} ms`);
    return 0;
  },
};

async function writeOut(content: AsyncIterable<Uint8Array>): Promise<void> {
  for await (const chunk of content) write(Deno.stdout, chunk);
}

async function save(path: string, content: AsyncIterable<Uint8Array>): Promise<void> {
  const existing = await Deno.stat(path).catch(() => undefined);
  // A device or a pipe, such as /dev/null, is written to and not replaced.
  if (existing && !existing.isFile && !existing.isDirectory) {
    return await Deno.writeFile(path, ReadableStream.from(content));
  }
  await replaceFile(path, (write) => write(content));
}
