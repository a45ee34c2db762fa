import * as fc from "fast-check";

const escape = (char: string) => `%${char.charCodeAt(0).toString(16).padStart(2, "0")}`;

const SLASHES = ["//", "///", "%2F", "%2f", "%5C", "\\", "/./", "/%2e/", "%252F", "%255c", "/;x/"]
  .concat(["/x/../", "/x%2F..%2F", "/x/..;/", "/x/%252e%252e/", "%2F.%2F", "/%2F", "/.;/"]);
const ENDINGS = [";x", ";", ";a=b;c", "%3Bx", "%253bx", ".", "..", "%20", ".%20.", "%2e", "%252e"]
  .concat(["%09", "%00", "%3F", "%23", "::$DATA", ":$i30:$INDEX_ALLOCATION"]);

/** Mostly `plain`, so that a path has few enough oddities for some server to see through them. */
function mostly(plain: string, weight: number, others: string[]) {
  return fc.oneof({ weight, arbitrary: fc.constant(plain) }, {
    weight: 1,
    arbitrary: fc.constantFrom(...others),
  });
}

/** The path of these segments, spelt with escapes, capitals, odd slashes and odd endings. */
export function spellingsOfPath(...segments: string[]) {
  const letter = (char: string) =>
    mostly(char, 9, [
      char.toUpperCase(),
      escape(char),
      escape(char.toUpperCase()),
      escape(char).replace("%", "%25"),
      escape(char).replace("%", "%25u00"),
    ]);
  const pieces = segments.flatMap((segment) => [
    mostly("/", 1, SLASHES),
    ...[...segment].map(letter),
    mostly("", 2, ENDINGS),
  ]);
  return fc.tuple(...pieces).map((all) => all.join(""));
}
