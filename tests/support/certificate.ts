import { hasProgram, run } from "./process.ts";

/** Whether `certificate()` can work here. */
export const canMakeCertificate = hasProgram("openssl");

let made: Promise<{ ca: string; cert: string; key: string }> | undefined;

/** A private authority, and its certificate for `localhost` and `127.0.0.1`, as PEM text. */
export function certificate() {
  return made ??= (async () => {
    const cwd = await Deno.makeTempDir();
    const request = async (args: string) => {
      const common = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2";
      const { code, stderr } = await run("openssl", `${common} ${args}`.split(" "), { cwd });
      if (code !== 0) throw new Error(stderr);
    };
    try {
      await request("-subj /CN=test-ca -keyout ca.key -out ca.pem");
      await request(
        "-subj /CN=localhost -keyout key.pem -out cert.pem -CA ca.pem -CAkey ca.key " +
          "-addext subjectAltName=DNS:localhost,IP:127.0.0.1 -addext basicConstraints=CA:FALSE",
      );
      const read = (name: string) => Deno.readTextFileSync(`${cwd}/${name}.pem`);
      return { ca: read("ca"), cert: read("cert"), key: read("key") };
    } finally {
      await Deno.remove(cwd, { recursive: true });
    }
  })();
}
