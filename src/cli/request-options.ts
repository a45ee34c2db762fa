/** curl's flags as the client's options. */

import { type ClientOptions, type FilePart, merge } from "../client/options.ts";
import type { Spec } from "../client/send.ts";
import { concat, utf8AsLatin1 } from "../base/bytes.ts";
import { TOKEN } from "../protocol/fields.ts";
import { URL_ENCODED } from "../protocol/form.ts";
import { show } from "../base/options.ts";
import { chunkBytes } from "../base/stream.ts";
import { decodeText } from "../protocol/text.ts";
import { numberOf, type Table, UsageError, type Values } from "./options.ts";

// deno-fmt-ignore
export const options = {
  url: { kind: "operand", required: true, help: "Where to send it. With no scheme it is http" },
  request: { kind: "valued", short: "X", value: "method", help: "The method, else GET, or POST with a body" },
  header: { kind: "repeated", short: "H", value: "name: value", help: "A header" },
  data: { kind: "repeated", short: "d", help: "The body: text, @file, or @- for stdin" },
  json: { kind: "valued", value: "data", help: "As -d, but sent as JSON" },
  form: { kind: "repeated", short: "F", value: "name=value", help: "A multipart field: text, @file or <file" },
  user: { kind: "valued", short: "u", value: "user:password", help: "Log in, with Basic" },
  digest: { kind: "flag", help: "Log in with Digest instead" },
  include: { kind: "flag", short: "i", help: "Print the status and headers before the body" },
  head: { kind: "flag", short: "I", help: "Send HEAD, and print the status and headers" },
  fail: { kind: "flag", short: "f", help: "For a status of 400 or more, print no body and exit with 22" },
  verbose: { kind: "counted", short: "v", help: "Show headers on stderr, and twice also the times" },
  output: { kind: "valued", short: "o", value: "file", help: "Save the body, with a progress bar" },
  silent: { kind: "flag", short: "s", help: "Show no progress bar" },
  location: { kind: "flag", short: "L", help: "Follow redirects, as it does anyway" },
  "max-redirs": { kind: "valued", value: "count", default: "20", help: "The most redirects; 0 follows none" },
  timeout: { kind: "valued", value: "seconds", default: "30", help: "The longest silence; 0 is no limit" },
  retry: { kind: "valued", value: "count", default: "0", help: "Further tries of an idempotent request" },
  proxy: { kind: "valued", short: "x", value: "url", help: "A proxy" },
  cacert: { kind: "valued", value: "file", help: "A further authority to trust, as PEM" },
} as const satisfies Table;

type Flags = Values<typeof options>;

async function readFile(path: string): Promise<Uint8Array> {
  if (path === "-") return await new Response(Deno.stdin.readable).bytes();
  return await Deno.readFile(path).catch((cause) => {
    throw new Error(`Cannot read ${show(path)}: ${cause.message.replace(/ \(os error.*/s, "")}`);
  });
}

function headerOf(line: string): [string, string | null] {
  const [, name = "", value = ""] = /^([^:]*):[ \t]*(.*)$/.exec(line) ?? [];
  if (!TOKEN.test(name)) throw new UsageError(`-H takes "name: value", not ${show(line)}`);
  // A header has one character for each byte, and curl sends the terminal's UTF-8 as it is.
  const bytes = utf8AsLatin1(value);
  return [name, bytes === "" ? null : bytes];
}

async function partOf(field: string): Promise<[string, string | FilePart]> {
  const [, name, mark, rest] = /^([^=]+)=([@<]?)(.*)$/s.exec(field) ?? [];
  if (!name) throw new UsageError(`-F takes name=value or name=@file, not ${show(field)}`);
  if (mark === "") return [name, rest];
  if (mark === "<") return [name, decodeText(await readFile(rest), null)];
  const [path, ...notes] = rest.split(/;(?=(?:type|filename)=)/);
  const named = Object.fromEntries(notes.map((note) => note.split(/=(.*)/s, 2)));
  return [name, path === "-" ? { data: await readFile(path), ...named } : { path, ...named }];
}

async function bodyOf({ data, json, form }: Flags): Promise<ClientOptions> {
  if ([data[0], json, form[0]].filter((given) => given !== undefined).length > 1) {
    throw new UsageError("Give only one of -d, --json and -F");
  }
  if (form.length > 0) {
    const multipart: Record<string, (string | FilePart)[]> = Object.create(null);
    for (const [name, part] of await Promise.all(form.map(partOf))) {
      (multipart[name] ??= []).push(part);
    }
    return { multipart };
  }
  const pieces: Uint8Array[] = [];
  for (const piece of json === undefined ? data : [json]) {
    if (pieces.length > 0) pieces.push(chunkBytes("&"));
    pieces.push(piece.startsWith("@") ? await readFile(piece.slice(1)) : chunkBytes(piece));
  }
  if (pieces.length === 0) return {};
  const headers = json === undefined
    ? { "content-type": URL_ENCODED }
    : { "content-type": "application/json", accept: "application/json" };
  return { body: concat(pieces), headers };
}

export async function specOf(flags: Flags): Promise<Spec> {
  const url = /^[a-z][a-z\d+.-]*:\/\//i.test(flags.url) ? flags.url : `http://${flags.url}`;
  if (!/^https?:$/.test(URL.parse(url)?.protocol ?? "")) {
    throw new UsageError("<url> is not an http or https URL");
  }
  const [, user, password] = /^([^:]*):(.*)$/s.exec(flags.user ?? "") ?? [];
  if (flags.user !== undefined && user === undefined) {
    throw new UsageError("-u takes user:password");
  }
  const own: ClientOptions = {
    headers: flags.header.map(headerOf) as [string, string][],
    redirects: numberOf("max-redirs", flags["max-redirs"], 1000),
    timeout: Math.ceil(numberOf("timeout", flags.timeout, 86_400, true) * 1000) || Infinity,
    retry: numberOf("retry", flags.retry, 1000),
    proxy: flags.proxy,
    caCerts: flags.cacert && decodeText(await readFile(flags.cacert), null),
    ...(flags.user &&
      { auth: flags.digest ? { digest: [user, password] } : { basic: [user, password] } }),
  };
  const body = await bodyOf(flags);
  const hasBody = Boolean(body.body ?? body.multipart);
  const method = flags.request?.toUpperCase() ?? (flags.head ? "HEAD" : hasBody ? "POST" : "GET");
  if (!TOKEN.test(method)) throw new UsageError(`-X takes a method, not ${show(method)}`);
  if (hasBody && (method === "GET" || method === "HEAD")) {
    throw new UsageError(`A ${method} request cannot have a body`);
  }
  return { method, url, options: merge(merge({}, body), own) };
}
