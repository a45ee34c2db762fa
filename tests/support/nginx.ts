import { tempFolder } from "./files.ts";
import { findProgram, freePort, startProgram } from "./process.ts";

const nginx = findProgram("nginx");
export const hasNginx = nginx !== undefined;

/** Runs nginx with `config` as its `http` block, which must listen on loopback `port`. */
export async function startNginx(port: number, config: string, launcher: string[] = []) {
  const temps = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((name) => `${name}_temp_path ${name};`).join("\n");
  const home = tempFolder({
    "nginx.conf": `daemon off; pid nginx.pid; error_log stderr; events {}
      http { access_log off; ${temps} ${config} }`,
  });
  const [program, ...args] = [...launcher, nginx!, "-p", home.path, "-c", "nginx.conf"];
  const server = await startProgram(program, [...args, "-e", "stderr"], port);
  return {
    ...server,
    async [Symbol.asyncDispose]() {
      await server.stop();
      home[Symbol.dispose]();
    },
  };
}

/** Runs nginx on a free loopback port, with `directives` as its one `server` block. */
export function startNginxServer(directives: string) {
  const port = freePort();
  return startNginx(port, `server { listen 127.0.0.1:${port}; ${directives} }`);
}
