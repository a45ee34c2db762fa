import { dirname } from "@std/path/dirname";

/** A temporary folder that holds `files` and is removed on disposal. */
export function tempFolder(files: Record<string, string | Uint8Array> = {}) {
  const path = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "x-http-" }));
  // nginx and Apache drop their privileges before they read it.
  Deno.chmodSync(path, 0o755);
  const write = (name: string, content: string | Uint8Array) => {
    Deno.mkdirSync(dirname(`${path}/${name}`), { recursive: true });
    const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
    Deno.writeFileSync(`${path}/${name}`, bytes);
  };
  for (const [name, content] of Object.entries(files)) write(name, content);
  return { path, write, [Symbol.dispose]: () => Deno.removeSync(path, { recursive: true }) };
}

/** Whether `openFiles` can work here. */
export const canCountHandles = Deno.build.os === "linux";

/** What a process has open: paths, and names such as `socket:[7]`. */
export function openFiles(pid = Deno.pid) {
  return [...Deno.readDirSync(`/proc/${pid}/fd`)].flatMap(({ name }) => {
    try {
      return [Deno.readLinkSync(`/proc/${pid}/fd/${name}`)];
    } catch {
      return [];
    }
  });
}
