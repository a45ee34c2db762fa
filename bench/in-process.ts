// Work that needs no load generator.
import { agree, fastest, nanoseconds, ratio, rounds, type Row } from "./measure.ts";
import { startServer } from "./sockets.ts";

/** Times each job of programs/worker.ts in a worker of its own. */
async function inWorkers(work: string, jobs: Record<string, unknown[]>, ms = 60) {
  const workers = Object.keys(jobs).map((name) => {
    const worker = new Worker(new URL("./programs/worker.ts", import.meta.url), { type: "module" });
    const send = (message: unknown) =>
      new Promise<number>((resolve) => {
        worker.onmessage = ({ data }) => resolve(data);
        worker.postMessage(message);
      });
    return { name, worker, send };
  });
  try {
    const answers: Record<string, unknown> = {};
    for (const { name, send } of workers) answers[name] = await send(jobs[name]);
    agree(work, answers);
    return await rounds(
      75,
      Object.fromEntries(workers.map(({ name, send }) => [name, () => send(ms)])),
    );
  } finally {
    for (const { worker } of workers) worker.terminate();
  }
}

const jobsFor = (kind: string, names: string[], ...rest: unknown[]) =>
  Object.fromEntries(names.map((name) => [name, [kind, name, ...rest]]));

export async function* dispatch(): AsyncGenerator<Row> {
  const peers = ["elysia", "hono", "h3"];
  for (
    const [work, layered] of [["Dispatch, 200 routes", false], [
      "Dispatch, three middleware",
      true,
    ]] as const
  ) {
    const samples = await inWorkers(work, jobsFor("dispatch", ["ours", ...peers], 200, layered));
    const best = fastest(samples, peers);
    for (const against of peers) {
      yield {
        work,
        against,
        ...ratio(samples.ours, samples[against], nanoseconds),
        ...(against === best && { target: 1.5 }),
      };
    }
  }
  const work = "Dispatch, 10,000 routes";
  const { large, small } = await inWorkers(work, {
    large: ["dispatch", "ours", 10_000],
    small: ["dispatch", "ours", 100],
  });
  yield { work, against: "ours with 100", target: 1 / 1.5, ...ratio(large, small, nanoseconds) };
}

export async function* codecs(): AsyncGenerator<Row> {
  for (
    const [work, kind, against, target] of [[
      "queryDecode, five fields",
      "query",
      "fast-querystring",
      1,
    ], ["new Url and its path", "url", "new URL", 2]] as const
  ) {
    const samples = await inWorkers(work, jobsFor(kind, ["ours", against]));
    yield { work, against, target, ...ratio(samples.ours, samples[against], nanoseconds) };
  }
}

export async function* client(): AsyncGenerator<Row> {
  await using server = await startServer(["bare"]);
  const work = "Client, small GETs";
  const { ours, fetch, ky } = await inWorkers(
    work,
    jobsFor("client", ["ours", "fetch", "ky"], server.url),
    150,
  );
  yield { work, against: "fetch", target: 0.9, ...ratio(ours, fetch) };
  yield { work, against: "ky", ...ratio(ours, ky) };
}
