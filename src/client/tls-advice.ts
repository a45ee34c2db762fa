/** What to do about a failure of TLS. A browser tells no cause, so a page needs none of this. */

const ADVICE: [sign: RegExp, advice: string][] = [
  [/UnknownIssuer/, "To trust a private authority, pass caCerts"],
  [
    /CaUsedAsEndEntity/,
    "The server's certificate is marked as an authority. Make it again with: openssl req -x509 " +
    "-addext basicConstraints=critical,CA:FALSE -addext subjectAltName=DNS:<host> …",
  ],
  [/CertificateRequired/, "The server wants a client certificate: pass cert and key"],
  [/InvalidContentType/, 'The server may not speak TLS: try "http://"'],
];

/** `text` is the messages of the error and its causes. */
export function tlsAdvice(text: string): string | undefined {
  return ADVICE.find(([sign]) => sign.test(text))?.[1];
}
