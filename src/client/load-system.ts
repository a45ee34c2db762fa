import type * as System from "./system.ts";

let loading: Promise<Partial<typeof System>> | undefined;

/** The exports of system.ts, of which a bundle for a browser has none. */
export function systemIfAny(): Promise<Partial<typeof System>> {
  loading ??= import("./system.ts");
  return loading;
}

/** The exports of system.ts, which `feature` cannot do without. */
export async function systemFor(feature: string): Promise<typeof System> {
  const system = await systemIfAny();
  if (system.replaceFile) return system as typeof System;
  throw new TypeError(`A browser cannot do ${feature}`);
}
