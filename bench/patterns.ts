// How the time to match grows with the path, on the inputs that make a backtracking matcher slow.
import { Router } from "@x/http";
import { quantile, rounds, type Row } from "./measure.ts";

const LENGTHS = [3_750, 7_500, 15_000, 30_000];

const CASES = [
  { pattern: "/:a-:b-:c.json", unit: "-", end: "", status: 404 },
  { pattern: "/:a-:b-:c.json", unit: "-", end: ".json", status: 200 },
  { pattern: "/:a-:b(\\d+)-:c.json", unit: "-1", end: "", status: 404 },
  { pattern: "/*path/a/b", unit: "a/", end: "c", status: 404 },
];

/** The microseconds that one request takes, over about 20 ms. */
async function microseconds(router: Router, request: Request, status: number) {
  const began = performance.now();
  let count = 0;
  while (performance.now() - began < 20) {
    const response = await router.fetch(request);
    if (response.status !== status) throw new Error(`Expected ${status}, not ${response.status}`);
    count++;
  }
  return (performance.now() - began) * 1000 / count;
}

export async function* patterns(): AsyncGenerator<Row> {
  for (const { pattern, unit, end, status } of CASES) {
    const router = new Router().get(pattern, "found");
    const contenders = LENGTHS.map((length) => {
      const request = new Request(`http://localhost/${unit.repeat(length / unit.length)}${end}`);
      return [length, () => microseconds(router, request, status)];
    });
    const samples = await rounds(7, Object.fromEntries(contenders));
    const times = LENGTHS.map((length) => quantile(samples[length]));
    yield {
      work: `\`${pattern}\`, ${status}: a path of 30,000 characters`,
      against: "one of 3,750",
      // Linear growth gives 8, and quadratic growth 64.
      value: times.at(-1)! / times[0],
      unit: "times as long",
      detail: `${times.map((time) => Math.round(time)).join(", ")} µs as the length doubles`,
    };
  }
}
