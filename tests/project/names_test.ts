import { assertEquals } from "@std/assert";
import config from "../../deno.json" with { type: "json" };
import { systemTest } from "../support/permissions.ts";
import { projectPath, run } from "../support/process.ts";

interface Member {
  name: string;
}
interface Documented {
  name: string;
  declarations: { declarationKind: string; def?: { properties?: Member[]; methods?: Member[] } }[];
}

/** A line for each export of an entry, with the members of its class or interface. */
async function namesOf(entry: string, file: string) {
  const { nodes } = JSON.parse(
    (await run(Deno.execPath(), ["doc", "--json", projectPath(file)])).stdout,
  );
  const [{ symbols }] = Object.values<{ symbols: Documented[] }>(nodes);
  return symbols.filter(({ declarations }) => declarations[0].declarationKind !== "private").map(
    ({ name, declarations }) => {
      const members = declarations.flatMap((
        { def },
      ) => [...def?.properties ?? [], ...def?.methods ?? []])
        .map(({ name }) => name).filter((name) => /^\w+$/.test(name));
      return [entry, name, ...new Set(members.sort())].join(" ");
    },
  ).sort();
}

// Programs rely on these names. Add to the file, and never remove from it.
systemTest("the public names are those of names.txt", async () => {
  const lines = [];
  for (const [entry, file] of Object.entries(config.exports)) {
    lines.push(...await namesOf(entry, file));
  }
  assertEquals(
    lines,
    Deno.readTextFileSync(new URL("./names.txt", import.meta.url)).trim().split("\n"),
  );
});
