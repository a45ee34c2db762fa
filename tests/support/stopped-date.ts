/** Stops `Date` at `start`, until disposal. Timers run as usual. */
export function stoppedDate(start = Date.now()) {
  const Real = Date;
  let now = start;
  globalThis.Date = new Proxy(Real, {
    construct: (target, args) => Reflect.construct(target, args.length > 0 ? args : [now]),
    get: (target, name) => name === "now" ? () => now : Reflect.get(target, name),
  });
  return {
    advance(ms: number) {
      now += ms;
    },
    [Symbol.dispose]() {
      globalThis.Date = Real;
    },
  };
}
