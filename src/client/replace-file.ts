/** Writes a file so that a failure leaves the old one whole. */

/** Has `write` fill a temporary file beside `path`, and then renames it over `path`. */
export async function replaceFile<Result>(
  path: string | URL,
  write: (
    file: (content: Iterable<Uint8Array> | AsyncIterable<Uint8Array>) => Promise<void>,
  ) => Promise<Result>,
  mode?: number,
): Promise<Result> {
  const name = `.${crypto.randomUUID()}.part`;
  const temporary = path instanceof URL ? new URL(name, path) : path.replace(/[^/\\]*$/, name);
  const old = await Deno.stat(path).catch(() => undefined);
  if (old && !old.isFile) throw new TypeError(`Cannot save to "${path}": it is not a regular file`);
  const file = await Deno.open(temporary, {
    write: true,
    createNew: true,
    mode: mode ?? old?.mode ?? 0o666,
  })
    .catch((cause) => {
      if (!(cause instanceof Deno.errors.NotFound)) throw cause;
      throw new Deno.errors.NotFound(`Cannot save to "${path}": its folder does not exist`, {
        cause,
      });
    });
  try {
    const result = await write(async (content) => {
      for await (const chunk of content) {
        for (let at = 0; at < chunk.length;) at += await file.write(chunk.subarray(at));
      }
      await file.sync();
    }).finally(() => file.close());
    await Deno.rename(temporary, path);
    return result;
  } catch (error) {
    await Deno.remove(temporary).catch(() => {});
    throw error;
  }
}
