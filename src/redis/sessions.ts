import type { SessionStore } from "../session/store.ts";
import {
  checkRedisOptions,
  Connection,
  OPTION_TYPES,
  type RedisClient,
  type RedisOptions,
} from "./connection.ts";

/** A store for `session` that all instances share. While Redis is down, its users get a 503. */
export function redisSessions(client: RedisClient, options: RedisOptions = {}): SessionStore {
  checkRedisOptions("redisSessions", options, OPTION_TYPES);
  const redis = new Connection("redisSessions", client, options);
  const keyOf = (id: string): string => `${redis.prefix}session:v1:${id}`;
  return {
    async get(id) {
      return await redis.send("GET", keyOf(id)) as string | null;
    },
    async create(id, record, ttl) {
      await redis.send("SET", keyOf(id), record, "PX", String(ttl));
    },
    async update(id, record, ttl) {
      return await redis.send("SET", keyOf(id), record, "PX", String(ttl), "XX") !== null;
    },
    async touch(id, ttl) {
      return await redis.send("PEXPIRE", keyOf(id), String(ttl)) === 1;
    },
    async delete(id) {
      return await redis.send("DEL", keyOf(id)) === 1;
    },
  };
}
