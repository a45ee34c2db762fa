import { RequestBuilder } from "./builder.ts";
import { checked } from "./check.ts";
import { addingNoCredentials } from "./middleware.ts";
import {
  type ClientOptions,
  merge,
  type Merged,
  type RequestOptions,
  withoutCredentials,
} from "./options.ts";
import { leavesBase } from "./target.ts";

/**
 * Options that many requests share. Each method gives a builder.
 *
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { Router } from "@x/http";
 *
 * const { fetch } = new Router().post("/v1/notes", (req) => req.json());
 * const api = new Client({ baseUrl: "http://localhost/v1", fetch });
 * assertEquals(await api.post("/notes").body({ title: "Hi" }).json(), { title: "Hi" });
 * ```
 */
export class Client {
  readonly #defaults: Merged;

  /** Keeps its own copy of the headers and the query. */
  constructor(options: ClientOptions = {}) {
    this.#defaults = merge({}, checked(options));
  }

  /** A client with further options. This one stays as it is. */
  extend(options: ClientOptions): Client {
    return new Client(merge(this.#defaults, checked(options)));
  }

  /** Starts a request. One to another origin than `baseUrl` gets no credentials or query from here. */
  request(
    method: string,
    url: RequestOptions["url"] = "",
    options?: ClientOptions,
  ): RequestBuilder {
    const leaves = leavesBase(String(url), this.#defaults.baseUrl);
    const defaults = leaves ? forAnotherOrigin(this.#defaults) : this.#defaults;
    return new RequestBuilder({
      method: method.toUpperCase(),
      url: String(url),
      options: options ? merge(defaults, checked(options)) : defaults,
    });
  }

  /** Starts a GET request. */
  get(url?: RequestOptions["url"], options?: ClientOptions): RequestBuilder {
    return this.request("GET", url, options);
  }

  /** Starts a POST request. */
  post(url?: RequestOptions["url"], options?: ClientOptions): RequestBuilder {
    return this.request("POST", url, options);
  }

  /** Starts a PUT request. */
  put(url?: RequestOptions["url"], options?: ClientOptions): RequestBuilder {
    return this.request("PUT", url, options);
  }

  /** Starts a PATCH request. */
  patch(url?: RequestOptions["url"], options?: ClientOptions): RequestBuilder {
    return this.request("PATCH", url, options);
  }

  /** Starts a DELETE request. */
  delete(url?: RequestOptions["url"], options?: ClientOptions): RequestBuilder {
    return this.request("DELETE", url, options);
  }

  /** Starts a HEAD request. */
  head(url?: RequestOptions["url"], options?: ClientOptions): RequestBuilder {
    return this.request("HEAD", url, options);
  }

  /** Starts an OPTIONS request. */
  options(url?: RequestOptions["url"], options?: ClientOptions): RequestBuilder {
    return this.request("OPTIONS", url, options);
  }
}

/** `defaults` without what is meant for the origin of `baseUrl` alone. */
function forAnotherOrigin(defaults: Merged): Merged {
  return {
    ...defaults,
    auth: undefined,
    query: undefined,
    cert: undefined,
    key: undefined,
    hostHeader: undefined,
    headers: withoutCredentials(defaults.headers),
    use: defaults.use && [addingNoCredentials(defaults.use)],
  };
}
