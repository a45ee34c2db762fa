/** Synchronous hashes, which `crypto.subtle` lacks. `node:crypto` is loaded at their first use. */

interface Hasher {
  update(data: string | Uint8Array): Hasher;
  digest(encoding: "hex" | "base64url"): string;
}

interface NodeCrypto {
  createHash(algorithm: string): Hasher;
  createHmac(algorithm: string, key: string): Hasher;
  timingSafeEqual(a: Uint8Array, b: Uint8Array): boolean;
}

const encoder = new TextEncoder();

function nodeCrypto(): NodeCrypto {
  const { process } = globalThis as unknown as {
    process: { getBuiltinModule(name: string): NodeCrypto };
  };
  return process.getBuiltinModule("node:crypto");
}

export function hexDigest(algorithm: string, data: string | Uint8Array): string {
  return nodeCrypto().createHash(algorithm).update(data).digest("hex");
}

/** HMAC-SHA-256, in base64url. */
export function hmac(key: string, text: string): string {
  return nodeCrypto().createHmac("sha256", key).update(text).digest("base64url");
}

/** Compares in constant time. Hashing both first hides their lengths too. */
export function sameSecret(a: string, b: string): boolean {
  const [x, y] = [a, b].map((text) => encoder.encode(hexDigest("sha256", text)));
  return nodeCrypto().timingSafeEqual(x, y);
}
