// Uploads from curl: the memory that a large one takes, and the speed beside busboy's.
import { tempFolder } from "../tests/support/files.ts";
import {
  denoRun,
  freePort,
  projectPath,
  residentMiB,
  run,
  startProgram,
} from "../tests/support/process.ts";
import { ratio, rounds, type Row } from "./measure.ts";

const MIB = 2 ** 20;

function start(contender: string, path: string) {
  const port = freePort();
  const args = denoRun("-A", projectPath("bench/programs/upload.ts"), contender, port, path);
  return startProgram(Deno.execPath(), args, port);
}

/** Random bytes, since a search for the boundary is quickest in bytes that are all alike. */
function writeRandom(path: string, mebibytes: number) {
  const block = new Uint8Array(MIB);
  for (let at = 0; at < MIB; at += 65536) crypto.getRandomValues(block.subarray(at, at + 65536));
  for (let count = 0; count < mebibytes; count++) Deno.writeFileSync(path, block, { append: true });
}

/** Uploads a file, and gives the MiB per second. */
async function upload(url: string, path: string) {
  const args = ["-sS", "--noproxy", "*", "-H", "Expect:", "-w", " %{time_total}"];
  const { stdout, stderr } = await run("curl", [...args, "-F", `f=@${path}`, url]);
  const [size, seconds] = stdout.split(" ").map(Number);
  if (size !== Deno.statSync(path).size) throw new Error(`The upload failed: ${stdout} ${stderr}`);
  return size / MIB / seconds;
}

/** The most memory that a process has had resident, on Linux. */
function peakMiB(pid: number) {
  return Number(/VmHWM:\s*(\d+)/.exec(Deno.readTextFileSync(`/proc/${pid}/status`))![1]) / 1024;
}

export async function* uploads(): AsyncGenerator<Row> {
  using folder = tempFolder({ small: "a", large: "" });
  const [small, medium, large, saved] = ["small", "medium", "large", "saved"]
    .map((name) => `${folder.path}/${name}`);
  writeRandom(medium, 128);
  Deno.truncateSync(large, 1024 * MIB);
  await using ours = await start("ours", saved);
  await using busboy = await start("busboy", saved);

  const save = async (url: string, path: string) => {
    const rate = await upload(`${url}/save`, path);
    Deno.removeSync(saved);
    return rate;
  };
  await save(ours.url, small);
  const before = residentMiB(ours.pid);
  await save(ours.url, large);
  const value = peakMiB(ours.pid) - before;
  yield { work: "A 1 GiB upload to disk", against: "", value, unit: "MiB of growth" };

  const works = {
    "An upload of 128 MiB, to disk": (url: string) => save(url, medium),
    "An upload of 128 MiB, streamed": (url: string) => upload(`${url}/count`, medium),
  };
  for (const [work, measure] of Object.entries(works)) {
    const samples = await rounds(7, {
      ours: () => measure(ours.url),
      busboy: () => measure(busboy.url),
    });
    const show = (rate: number) => `${Math.round(rate)} MiB/s`;
    yield { work, against: "busboy", ...ratio(samples.ours, samples.busboy, show) };
  }
}
