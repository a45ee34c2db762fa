import { jwt, signJwt } from "@x/http/jwt";
import { z } from "zod";
import type { Store } from "./store/mod.ts";

const WEEK = 7 * 24 * 60 * 60;

/** Issues tokens, and makes the guards that put the user's id in `req.state.claims.sub`. */
export function createAuth({ users }: Store, secret: string) {
  // A token can outlive its user, as when a database in memory starts afresh.
  const claims = z.object({ sub: z.string().refine((id) => users.has(id)) });

  return {
    required: jwt({ secret, scheme: "Token", claims }),
    optional: jwt({ secret, scheme: "Token", claims, optional: true }),
    tokenFor: (userId: string) => signJwt({ sub: userId }, { secret, expiresIn: WEEK }),
  };
}

export type Auth = ReturnType<typeof createAuth>;
