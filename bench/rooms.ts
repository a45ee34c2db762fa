// A message to 1,000 WebSockets, through a room and through a bare loop over the same sockets.
import { denoRun, freePort, projectPath, startProgram, until } from "../tests/support/process.ts";
import { agree, ratio, rounds, type Row } from "./measure.ts";

const SOCKETS = 1000;
const MESSAGES = Array.from({ length: 10 }, (_, n) => ({ n, user: "ada", text: "x".repeat(80) }));

const milliseconds = (rate: number) => `${(1000 / rate).toFixed(2)} ms`;

export async function* rooms(count = 41): AsyncGenerator<Row> {
  const port = freePort();
  const deno = denoRun("-N", projectPath("bench/programs/rooms.ts"), port);
  await using server = await startProgram("taskset", ["-c", "0", Deno.execPath(), ...deno], port);

  let awaited = 0;
  let arrived = () => {};
  const lastHeard: string[] = [];
  const sockets: WebSocket[] = [];
  for (let index = 0; index < SOCKETS; index++) {
    const socket = new WebSocket(`${server.url}/socket`);
    socket.onmessage = ({ data }) => {
      lastHeard[index] = data;
      awaited--;
      if (awaited === 0) arrived();
    };
    await new Promise((onopen, onerror) => Object.assign(socket, { onopen, onerror }));
    sockets.push(socket);
  }
  await until(async () => await (await fetch(`${server.url}/count`)).json() === SOCKETS);

  const heard: Record<string, string[]> = {};
  /** Messages per second of the server's time in its loop. The first round only warms up. */
  const sending: Record<string, number[]> = { ours: [], bare: [] };
  const deliver = async (way: string) => {
    awaited = SOCKETS * MESSAGES.length;
    const all = new Promise<void>((resolve) => arrived = resolve);
    const init = { method: "POST", body: JSON.stringify(MESSAGES) };
    const start = performance.now();
    const answer = await (await fetch(`${server.url}/${way}`, init)).json();
    await all;
    const elapsed = performance.now() - start;
    heard[way] = lastHeard.splice(0);
    sending[way].push(1000 * MESSAGES.length / answer.sending);
    return 1000 * MESSAGES.length / elapsed;
  };
  const samples = await rounds(count, { ours: () => deliver("ours"), bare: () => deliver("bare") });
  for (const socket of sockets) socket.close();

  const work = "A message reaches 1,000 sockets";
  const against = "a bare loop";
  agree(work, heard);
  yield { work, against, ...ratio(samples.ours, samples.bare, milliseconds) };
  yield {
    work: "A message is queued for 1,000 sockets",
    against,
    ...ratio(sending.ours.slice(1), sending.bare.slice(1), milliseconds),
  };
}
