import { latin1Bytes, latin1Text } from "./http.ts";

/** A connection that speaks Latin-1 text, so that a test decides every byte. */
export function textSocket(conn: Deno.Conn) {
  let received = "";
  const fill = async () => {
    const buffer = new Uint8Array(65536);
    const count = await conn.read(buffer).catch(() => null);
    if (count !== null) received += latin1Text(buffer.subarray(0, count));
    return count !== null;
  };
  const close = () => {
    try {
      conn.close();
    } catch { /* It is closed already. */ }
  };
  return {
    conn,
    async write(text: string) {
      const bytes = latin1Bytes(text);
      for (let at = 0; at < bytes.length;) at += await conn.write(bytes.subarray(at));
    },
    /** Takes what has come once it holds `mark`, or once the peer closes. */
    async read(mark?: string) {
      while ((mark === undefined || !received.includes(mark)) && await fill());
      const text = received;
      received = "";
      return text;
    },
    close,
    [Symbol.dispose]: close,
  };
}

export async function connect(port: number) {
  return textSocket(await Deno.connect({ hostname: "127.0.0.1", port }));
}

/** Sends one request exactly as it is written, and reads until the server closes. */
export async function rawRequest(port: number, line: string, headers = ["Host: localhost"]) {
  using socket = await connect(port);
  await socket.write([`${line} HTTP/1.1`, ...headers, "Connection: close", "", ""].join("\r\n"));
  const text = await socket.read();
  const split = text.indexOf("\r\n\r\n");
  return {
    status: Number(text.slice(9, 12)),
    head: text.slice(0, split),
    body: text.slice(split + 4),
  };
}

/** A loopback listener that hands each connection to `talk`, and closes it afterwards. */
export function rawServer(talk: (socket: ReturnType<typeof textSocket>) => unknown) {
  const listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  const open = new Map<ReturnType<typeof textSocket>, Promise<unknown>>();
  const accepting = (async () => {
    for await (const conn of listener) {
      const socket = textSocket(conn);
      const done = (async () => await talk(socket))().catch(() => {});
      open.set(socket, done.then(() => (socket.close(), open.delete(socket))));
    }
  })();
  const { port } = listener.addr;
  return {
    port,
    url: `http://127.0.0.1:${port}`,
    connections: () => open.size,
    async [Symbol.asyncDispose]() {
      listener.close();
      await accepting;
      for (const socket of open.keys()) socket.close();
      await Promise.all(open.values());
    },
  };
}

/** The header lines that ask for a WebSocket. */
export const HANDSHAKE =
  "Upgrade: websocket\r\nConnection: Upgrade\r\nSec-WebSocket-Version: 13\r\n" +
  "Sec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n";

/** An open WebSocket, what it has received, and its close code. */
export async function openWebSocket(url: string) {
  const socket = new WebSocket(url);
  const messages: string[] = [];
  socket.onmessage = ({ data }) => messages.push(data);
  const closed = new Promise<number>((resolve) => socket.onclose = ({ code }) => resolve(code));
  await new Promise((resolve, reject) =>
    Object.assign(socket, { onopen: resolve, onerror: reject })
  );
  return { socket, messages, closed };
}
