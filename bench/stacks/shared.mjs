// What every contender answers with. It is JavaScript, since Node loads it too.

export const ORIGIN = "https://app.example.com";
export const TOKEN = "c2VjcmV0LXRva2VuLWZvci10aGUtYmVuY2htYXJr";

/** The headers of our `secureHeaders()`. Each peer is set to send these and no more. */
export const SECURE = {
  "content-security-policy": "base-uri 'self'; object-src 'none'; frame-ancestors 'self'",
  "cross-origin-opener-policy": "same-origin",
  "cross-origin-resource-policy": "same-origin",
  "referrer-policy": "strict-origin-when-cross-origin",
  "strict-transport-security": "max-age=15552000",
  "x-content-type-options": "nosniff",
  "x-frame-options": "SAMEORIGIN",
};

/** @param {string} id */
export const user = (id) => ({ id, name: `User ${id}`, roles: ["reader", "writer"], active: true });

const WORDS = "alpha bravo order item price total shipped pending red green north south".split(" ");

/**
 * Records of about 114 bytes of JSON each.
 *
 * @param {number} count
 */
export function records(count) {
  let seed = 1;
  const next = () => seed = seed * 48271 % 2147483647;
  const word = () => WORDS[next() % WORDS.length];
  return Array.from({ length: count }, (_, id) => ({
    id,
    name: `${word()} ${word()}`,
    email: `u${next() % 100_000}@example.com`,
    score: next() % 10_000 / 100,
    tags: [word(), word()],
    active: next() % 2 === 0,
  }));
}

/** 20 KB of JSON, which is serialised for each request. */
export const LIST = records(178);
