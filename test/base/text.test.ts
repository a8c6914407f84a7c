import { describe, expect, test } from "vitest";
import { decodeText } from "../../src/base/text.js";
import { utf8 } from "../../src/base/utf8.js";

const TEXT = "A=héllo 世界 🔑\r\nB=2\n";
const le = (text) => Buffer.from(text, "utf16le");
const be = (text) => le(text).swap16();
const latin1 = (text) => Buffer.from(text, "latin1");

describe("decodeText", () => {
  test.each([
    ["UTF-8", Buffer.from(TEXT)],
    ["UTF-8 with a mark", Buffer.from(`\ufeff${TEXT}`)],
    ["UTF-16LE with a mark", le(`\ufeff${TEXT}`)],
    ["UTF-16BE with a mark", be(`\ufeff${TEXT}`)],
    ["UTF-16LE without a mark", le(TEXT)],
    ["UTF-16BE without a mark", be(TEXT)],
  ])("reads %s", (_, bytes) => {
    expect(decodeText(bytes, ".env")).toBe(TEXT);
  });

  test("an empty file is empty text", () => {
    expect(decodeText(new Uint8Array(), ".env")).toBe("");
  });

  test.each(["windows-1252", "CP1252", "latin1", "latin-1"])("%s maps 0x80 to 0x9F as Windows does", (label) => {
    expect(decodeText(latin1("\x80\x85\x8e\x93\x94\x99\x9f\xe9"), ".env", label)).toBe("€…Ž“”™Ÿé");
  });

  test("other labels of the Encoding Standard work", () => {
    expect(decodeText(Buffer.from("93fa967b", "hex"), ".env", "shift_jis")).toBe("日本");
    expect(decodeText(le("世界"), ".env", "utf16le")).toBe("世界");
  });

  test("a byte-order mark outranks the label", () => {
    expect(decodeText(Buffer.from("\ufeffé"), ".env", "windows-1252")).toBe("é");
  });

  test("invalid UTF-8 names its line and the flag, even after a real replacement character", () => {
    const bytes = Buffer.concat([Buffer.from("A=\ufffd\r\nB=é\r\n"), latin1("C=caf\xe9\nD=4\n")]);
    expect(() => decodeText(bytes, ".env")).toThrow(/^\.env, line 3: .*UTF-8.*--encoding/);
  });

  test("a file cut inside a character is refused", () => {
    expect(() => decodeText(Buffer.from("A=1\nB=é").subarray(0, -1), ".env")).toThrow("line 2");
    expect(() => decodeText(le("\ufeffA=1\nB=2").subarray(0, -1), ".env")).toThrow("line 2");
  });

  test("UTF-16 appended to a UTF-8 file is refused at its line", () => {
    const bytes = Buffer.concat([Buffer.from("A=1\n"), le("B=2\r\n")]);
    expect(() => decodeText(bytes, ".env")).toThrow(/line 2: .*mixes encodings/);
  });

  test.each(["fffe000041000000", "0000feff00000041", "41000000", "00000041"])("UTF-32 (%s) is refused", (hex) => {
    expect(() => decodeText(Buffer.from(hex, "hex"), ".env")).toThrow("UTF-32 is not supported");
  });

  test("an unknown label is invalid input", () => {
    expect(() => decodeText(Buffer.from("A"), ".env", "klingon")).toThrow(expect.objectContaining({ code: "INVALID" }));
  });
});

describe("utf8", () => {
  test("keeps a leading byte-order mark", () => {
    expect(utf8(Buffer.from("\ufeffa"))).toBe("\ufeffa");
  });

  test.each(["ff", "c080", "eda080", "e282"])("gives nothing for %s, and recovers", (hex) => {
    expect(utf8(Buffer.from(hex, "hex"))).toBeUndefined();
    expect(utf8(Buffer.from("é"))).toBe("é");
  });
});
