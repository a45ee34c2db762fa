import { isDeno } from "./version.ts";

/**
 * Gives a function that makes the same `Response` again and again. On Deno a clone shares its
 * bytes, where a new one would copy them. On Node each clone would add a tee to a growing chain.
 */
export function repeatable(make: () => Response): () => Response {
  if (!isDeno) return make;
  const original = make();
  return () => original.clone();
}
