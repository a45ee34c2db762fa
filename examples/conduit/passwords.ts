// A stored password is "pbkdf2-sha256:<iterations>:<salt>:<key>". It names its own cost, so
// ITERATIONS can rise without locking anyone out.
import { timingSafeEqual } from "node:crypto";

const ITERATIONS = 600_000;

export async function hashPassword(password: string): Promise<string> {
  const salt = crypto.getRandomValues(new Uint8Array(16));
  const key = await deriveKey(password, salt, ITERATIONS);
  return ["pbkdf2-sha256", ITERATIONS, salt.toBase64(), key.toBase64()].join(":");
}

export async function verifyPassword(password: string, hash: string): Promise<boolean> {
  const [, iterations, salt, key] = hash.split(":");
  const attempt = await deriveKey(password, Uint8Array.fromBase64(salt), Number(iterations));
  return timingSafeEqual(attempt, Uint8Array.fromBase64(key));
}

/** Web Crypto does this slow work on another thread, so other requests go on meanwhile. */
async function deriveKey(password: string, salt: BufferSource, iterations: number) {
  // Keyboards differ in how they spell a letter such as "é".
  const bytes = new TextEncoder().encode(password.normalize("NFKC"));
  const material = await crypto.subtle.importKey("raw", bytes, "PBKDF2", false, ["deriveBits"]);
  const algorithm = { name: "PBKDF2", hash: "SHA-256", salt, iterations };
  return new Uint8Array(await crypto.subtle.deriveBits(algorithm, material, 256));
}
