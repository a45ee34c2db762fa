import { tempFolder } from "./files.ts";
import { findProgram, freePort, startProgram, until } from "./process.ts";

const program = findProgram("redis-server");
export const hasRedis = program !== undefined;

/** A redis-server on loopback that can be killed, frozen and brought back. */
export async function startRedis() {
  const { createClient } = await import("redis");
  const port = freePort();
  const url = `redis://127.0.0.1:${port}`;
  const folder = tempFolder();
  const args = ["--bind", "127.0.0.1", "--port", `${port}`, "--dir", folder.path, "--save", ""];
  let server = await startProgram(program!, args, port);
  const clients: { isOpen: boolean; isReady: boolean; destroy(): void }[] = [];
  return {
    url,
    port,
    /** A connected client with no listener for errors. It is closed with the server. */
    async client(RESP: 2 | 3 = 3) {
      const client = createClient({ url, RESP, socket: { reconnectStrategy: 20 } });
      clients.push(client);
      return await client.connect();
    },
    /** Ends the server at once. It comes back with what the last `SAVE` held, or empty. */
    async kill() {
      await server.stop("SIGKILL");
      await until(() => clients.every(({ isReady }) => !isReady));
    },
    async restart() {
      server = await startProgram(program!, args, port);
      await until(() => clients.every(({ isOpen, isReady }) => isReady || !isOpen));
    },
    /** Its connections stay open, and nothing is answered. */
    freeze: () => Deno.kill(server.pid, "SIGSTOP"),
    thaw: () => Deno.kill(server.pid, "SIGCONT"),
    async [Symbol.asyncDispose]() {
      for (const client of clients) if (client.isOpen) client.destroy();
      await server.stop("SIGKILL");
      folder[Symbol.dispose]();
    },
  };
}
