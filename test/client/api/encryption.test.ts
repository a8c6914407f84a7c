import { armor, Encrypter, generateIdentity, identityToRecipient } from "age-encryption";
import { expect, test } from "vitest";
import { failure, library } from "../../support/library.js";
import { PASSPHRASE } from "../../support/sandbox.js";
import { quickSeal } from "../../support/sealed.js";

const open = (data) => library.decrypt(data, { passphrase: PASSPHRASE });

test("even nothing can be sealed, as bytes under age's usual work factor", async () => {
  const sealed = await library.encrypt("", { passphrase: PASSPHRASE });
  expect(Buffer.from(sealed).toString("latin1")).toMatch(/^age-encryption.org\/v1\n-> scrypt \S+ 18\n/);
  expect(await open(sealed)).toEqual(new Uint8Array());
});

test("armor opens however it was saved or pasted", async () => {
  const text = armor.encode(await quickSeal("é"));
  const forms = [
    text.trim(),
    `\n${text.replaceAll("\n", " \r\n\r\n  ")}`,
    Buffer.from(`\ufeff${text}`),
    Buffer.from(`\ufeff${text}`, "utf16le"),
  ];
  for (const form of forms) expect(await open(form)).toEqual(Uint8Array.of(0xc3, 0xa9));
});

test("a file that cannot be opened says why", async () => {
  const sealed = Buffer.from(await quickSeal("text"));
  const encrypter = new Encrypter();
  encrypter.addRecipient(await identityToRecipient(await generateIdentity()));
  const cases = [
    [await encrypter.encrypt("text"), "DENIED", "sealed for a recipient"],
    [Buffer.from(sealed.toString("latin1").replace(" 10\n", " 22\n"), "latin1"), "INVALID", "work factor of 22"],
    [sealed.toString(), "DAMAGED", "read as text"],
    [sealed.subarray(0, 24), "DAMAGED", "cut short"],
    [Buffer.concat([sealed, Buffer.of(0)]), "DAMAGED", "damaged"],
    [armor.encode(sealed).slice(0, -10), "DAMAGED", "cut short"],
    ["", "DAMAGED", "not an age file"],
  ];
  for (const [data, code, text] of cases) {
    expect(await failure(open(data))).toMatchObject({ code, message: expect.stringContaining(text) });
  }
});
