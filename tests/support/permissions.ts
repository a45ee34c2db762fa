/** Whether the run has every permission, as under `deno test -A`. */
export const privileged = (["net", "read", "write", "run", "env", "sys"] as const)
  .every((name) => Deno.permissions.querySync({ name }).state === "granted");

/** A test that uses sockets, files or processes. Ignored without `-A`, or unless `when` holds. */
export function systemTest(
  name: string,
  fn: (t: Deno.TestContext) => void | Promise<void>,
  when = true,
) {
  Deno.test({ name, fn, ignore: !privileged || !when });
}
