// The REST table that every router gets, and requests for it.

export interface Route {
  method: "get" | "post" | "put" | "delete";
  pattern: string;
  /** The param that the route answers with. With none it answers "ok". */
  param?: string;
}

export function restTable(size: number): Route[] {
  return Array.from({ length: size / 10 }, (_, index): Route[] => {
    const all = `/api/things${index}`, one = `${all}/:id`, part = `${one}/parts/:part`;
    return [
      { method: "get", pattern: all },
      { method: "post", pattern: all },
      { method: "get", pattern: one, param: "id" },
      { method: "put", pattern: one, param: "id" },
      { method: "delete", pattern: one, param: "id" },
      { method: "get", pattern: `${one}/parts`, param: "id" },
      { method: "post", pattern: `${one}/parts`, param: "id" },
      { method: "get", pattern: part, param: "part" },
      { method: "put", pattern: part, param: "part" },
      { method: "delete", pattern: part, param: "part" },
    ];
  }).flat();
}

/** Requests for up to `routes` routes from all over the table, each with params of its own. */
export function requestsFor(table: Route[], routes = Infinity) {
  return Array.from({ length: 2000 }, (_, index) => {
    const { method, pattern } = table[index % routes * 7919 % table.length];
    const path = pattern.replace(":id", `${1000 + index}`).replace(":part", `p${index}`);
    return new Request(`http://localhost:8000${path}`, { method: method.toUpperCase() });
  });
}
