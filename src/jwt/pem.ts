/** Tells what PEM text holds without importing it, so that a mistake fails at set-up. */

const LABELS = ["PUBLIC KEY", "PRIVATE KEY", "CERTIFICATE"] as const;
const BLOCK = /-----BEGIN (?!EC PARAMETERS)([A-Z ]+)-----([^]*?)-----END \1-----/;

/**
 * The DER of the object identifiers that name a key's kind. Ed25519 is last, because a certificate
 * also has it where it only names the issuer's signature.
 */
const KINDS = [
  ["RSA", "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x01\x01"],
  ["P-256", "\x06\x08\x2a\x86\x48\xce\x3d\x03\x01\x07"],
  ["P-384", "\x06\x05\x2b\x81\x04\x00\x22"],
  ["P-521", "\x06\x05\x2b\x81\x04\x00\x23"],
  ["Ed25519", "\x30\x05\x06\x03\x2b\x65\x70"],
];

export interface Pem {
  label: typeof LABELS[number];
  /** The first block alone, tidied. */
  pem: string;
  kind: string | undefined;
}

/** `name` is the option as an error names it. */
export function readPem(name: string, text: string): Pem {
  const [, found, body] = BLOCK.exec(text) ?? [];
  if (found === undefined) {
    throw new TypeError(
      `${name} is not PEM text. Give the contents of the file, not its path, and parse a JWK first`,
    );
  }
  const label = LABELS.find((known) => known === found);
  if (label === undefined) {
    const command = found.includes("PUBLIC") ? "rsa -RSAPublicKey_in -pubout" : "pkey";
    throw new TypeError(`${name} is in the form ${found}. Convert it: openssl ${command} -in FILE`);
  }
  // In an environment variable, line breaks are often written as a backslash and a letter.
  const base64 = body.replace(/\\[rn]|\s/g, "");
  const der = decode(name, base64);
  return {
    label,
    pem: `-----BEGIN ${label}-----\n${base64}\n-----END ${label}-----`,
    kind: KINDS.find(([, identifier]) => der.includes(identifier))?.[0],
  };
}

function decode(name: string, base64: string): string {
  try {
    return atob(base64);
  } catch {
    throw new TypeError(`${name} is damaged: the lines between BEGIN and END are not base64`);
  }
}
