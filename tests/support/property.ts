import * as fc from "fast-check";
import { privileged } from "./permissions.ts";

const setting = (name: string) => privileged ? Number(Deno.env.get(name)) : NaN;

/** Options for `fc.assert`. `FUZZ_SEED` picks another seed, and `FUZZ_SCALE` multiplies the runs. */
export function seeded(runs = 300) {
  return { seed: setting("FUZZ_SEED") || 9110, numRuns: runs * (setting("FUZZ_SCALE") || 1) };
}

/** Text made of the given pieces, which finds a parser's corners sooner than random text. */
export function textOf(pieces: string[], maxLength = 12) {
  return fc.array(fc.constantFrom(...pieces), { maxLength, size: "max" }).map((all) =>
    all.join("")
  );
}

/** One of `samples` after a few random cuts, repeats and insertions. */
export function mutated(samples: string[], pieces: string[] = [...'\0\t\r\n "%,-./:;=?[\\]é']) {
  const edit = fc.tuple(fc.nat(), fc.nat(4), fc.nat(2), textOf(pieces, 2));
  return fc.tuple(fc.constantFrom(...samples), fc.array(edit, { maxLength: 4 }))
    .map(([sample, edits]) =>
      edits.reduce((text, [position, length, repeats, inserted]) => {
        const at = position % (text.length + 1);
        const span = text.slice(at, at + length);
        return text.slice(0, at) + span.repeat(repeats) + inserted + text.slice(at + length);
      }, sample)
    );
}
