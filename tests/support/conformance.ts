import { privileged } from "./permissions.ts";

const folder = privileged ? Deno.env.get("CONFORMANCE_DATA") : undefined;

/** Whether `CONFORMANCE_DATA` names a folder of public test data. */
export const hasConformanceData = Boolean(folder);

export function conformanceData(name: string) {
  return JSON.parse(Deno.readTextFileSync(`${folder}/${name}`));
}
