/** Keeps what goes to `console.error` in `lines`, until it is disposed of. */
export function consoleReports() {
  const { error } = console;
  const lines: string[] = [];
  console.error = (line) => lines.push(String(line));
  return { lines, [Symbol.dispose]: () => void (console.error = error) };
}
