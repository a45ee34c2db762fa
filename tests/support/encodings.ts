import { encode, latin1Bytes } from "./http.ts";

function utf16(text: string, littleEndian: boolean) {
  const view = new DataView(new ArrayBuffer(text.length * 2));
  for (let at = 0; at < text.length; at++) {
    view.setUint16(at * 2, text.charCodeAt(at), littleEndian);
  }
  return new Uint8Array(view.buffer);
}

/** Ways in which editors and shells write text. `charset` goes after the media type. */
export const SAVED_AS = [
  { name: "UTF-8", charset: "", save: encode },
  { name: "UTF-8 with a mark", charset: "", save: (text: string) => encode(`\ufeff${text}`) },
  {
    name: "UTF-16LE with a mark",
    charset: "; charset=utf-8",
    save: (text: string) => utf16(`\ufeff${text}`, true),
  },
  {
    name: "UTF-16BE with a mark",
    charset: "",
    save: (text: string) => utf16(`\ufeff${text}`, false),
  },
  {
    name: "declared UTF-16",
    charset: ";charset=UTF-16",
    save: (text: string) => utf16(text, true),
  },
  {
    name: "Windows-1252",
    charset: '; Charset="Windows-1252"',
    save: (text: string) => latin1Bytes(text.replaceAll("€", "\x80")),
  },
];
