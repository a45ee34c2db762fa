/** What a bundle for a browser has in place of system.ts. */

export {};
