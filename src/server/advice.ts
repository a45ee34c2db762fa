/** Why a server could not listen, and what to do about it. */

import type { Binding } from "./listener.ts";

export function listenError(binding: Binding, cause: unknown): Error {
  const message = "path" in binding
    ? `Cannot listen on ${binding.path}: ${adviceForPath(cause) ?? messageOf(cause)}`
    : `Cannot listen on ${binding.hostname}:${binding.port}: ${advice(cause) ?? messageOf(cause)}`;
  return new Error(message, { cause });
}

function advice(error: unknown): string | undefined {
  if (error instanceof Deno.errors.AddrInUse) {
    return "the port is already in use. Stop the other program, or choose another port";
  }
  if (error instanceof Deno.errors.NotCapable) return "run with -N (--allow-net)";
  if (error instanceof Deno.errors.PermissionDenied) {
    return "the system forbids this port. Choose one above 1023";
  }
  if (error instanceof Deno.errors.AddrNotAvailable) {
    return "this machine has no such address. Try 127.0.0.1 or 0.0.0.0";
  }
  return undefined;
}

function adviceForPath(error: unknown): string | undefined {
  if (error instanceof Deno.errors.AddrInUse) {
    return "the file exists. Stop the program that serves it, or remove it if that has crashed";
  }
  if (error instanceof Deno.errors.NotCapable) return "a Unix socket needs -N, -R and -W";
  if (error instanceof Deno.errors.NotFound) return "its folder does not exist";
  return undefined;
}

function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
