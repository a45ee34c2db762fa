/** The span that Deno opens for each request under `OTEL_DENO=true`. */

/** As much of OpenTelemetry's `Span` as is used here. */
export interface Span {
  updateName(name: string): unknown;
  setAttribute(key: string, value: string): unknown;
  recordException(error: Error | string): unknown;
  spanContext(): { traceId: string };
}

interface Api {
  context?: { active(): { getValue(key: symbol): Span | undefined } };
}

// The OpenTelemetry API shares its state under these keys, so it need not be imported.
const API = Symbol.for("opentelemetry.js.api.1");
const SPAN = Symbol.for("OpenTelemetry Context Key SPAN");

function api(): Api | undefined {
  return (globalThis as Record<symbol, Api | undefined>)[API];
}

/** Deno sets the API up before any module runs. */
export const telemetryIsOn: boolean = api() !== undefined;

export function activeSpan(): Span | undefined {
  return api()?.context?.active().getValue(SPAN);
}

/** Names a server span by its route, as OpenTelemetry's conventions for HTTP ask. */
export function nameSpan(span: Span, method: string, route: string): void {
  if (route === "") return;
  span.updateName(`${method} ${route}`);
  span.setAttribute("http.route", route);
}
