// Interleaved rounds, and the median of their paired ratios.

export interface Row {
  work: string;
  against: string;
  /** How many times better we are, or for a plain figure its value. */
  value: number;
  /** The quartiles of the paired ratios. */
  spread?: [number, number];
  /** Set for a plain figure, where less is better. */
  unit?: string;
  /** The medians behind a ratio. */
  detail?: string;
}

/** Rates by contender: one for each round. */
export type Samples = Record<string, number[]>;

export function quantile(values: number[], share = 0.5) {
  return values.toSorted((a, b) => a - b)[Math.round((values.length - 1) * share)];
}

/** Each round starts with another contender, and a first one only warms them up. */
export async function rounds(count: number, contenders: Record<string, () => Promise<number>>) {
  const names = Object.keys(contenders);
  const samples: Samples = Object.fromEntries(names.map((name) => [name, []]));
  for (let round = 0; round <= count; round++) {
    for (let turn = 0; turn < names.length; turn++) {
      const name = names[(round + turn) % names.length];
      const rate = await contenders[name]();
      if (round > 0) samples[name].push(rate);
    }
  }
  return samples;
}

export const perSecond = (rate: number) => `${Math.round(rate).toLocaleString("en")}/s`;
export const nanoseconds = (rate: number) => `${Math.round(1e9 / rate).toLocaleString("en")} ns`;

/** `ours` against `theirs`, round by round. */
export function ratio(ours: number[], theirs: number[], show = perSecond) {
  const ratios = ours.map((rate, round) => rate / theirs[round]);
  return {
    value: quantile(ratios),
    spread: [quantile(ratios, 0.25), quantile(ratios, 0.75)] as [number, number],
    detail: `${show(quantile(ours))}, ${show(quantile(theirs))}`,
  };
}

/** The name of the best of `names`. */
export function fastest(samples: Samples, names: string[]) {
  return names.toSorted((a, b) => quantile(samples[b]) - quantile(samples[a]))[0];
}

/** Throws unless all contenders gave the same answers. */
export function agree(work: string, answers: Record<string, unknown>) {
  if (new Set(Object.values(answers).map((answer) => JSON.stringify(answer))).size === 1) return;
  throw new Error(`The answers differ for "${work}": ${JSON.stringify(answers).slice(0, 2000)}`);
}
