import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import { describe, expect, test } from "vitest";
import { loadNative } from "../../../src/system/native.js";
import { argon2id, DEFAULT_COST, portableArgon2id } from "../../../src/vault/keys/argon2.js";
import { seal, unseal } from "../../../src/vault/keys/cipher.js";
import { Keys, randomKey } from "../../../src/vault/keys/keys.js";
import { newPassphraseLock } from "../../../src/vault/keys/passphrase.js";
import { unless } from "../../support/programs.js";

const bytes = (text) => Buffer.from(text, "hex");
const hex = (data) => Buffer.from(data).toString("hex");

describe("Argon2id", () => {
  const [password, salt] = [Buffer.from("password"), Buffer.from("somesalt")];
  // From src/test.c of the reference implementation, P-H-C/phc-winner-argon2.
  const VECTORS = [
    [256, 2, 1, "9dfeb910e80bad0311fee20f9c0e2b12c17987b4cac90c2ef54d5b3021c68bfe"],
    [256, 2, 2, "6d093c501fd5999645e0ea3bf620d7b8be7fd2db59c20d9fff9539da2bf57037"],
    [65536, 1, 1, "f6a5adc1ba723dddef9b5ac1d464e180fcd9dffc9d1cbf76cca2fed795d9ca98"],
  ];

  test.each(VECTORS)(
    "gives the reference result for %i KiB, %i passes, %i lanes",
    async (memoryKiB, passes, lanes, tag) => {
      expect(hex(await argon2id(password, salt, { memoryKiB, passes, lanes }))).toBe(tag);
      expect(hex(await portableArgon2id(password, salt, { memoryKiB, passes, lanes }))).toBe(tag);
    },
  );

  test.skipIf(unless(loadNative("@node-rs/argon2"), "@node-rs/argon2 is not installed"))(
    "is the same in native and portable code, at odd costs and for any bytes",
    async () => {
      for (const [text, memoryKiB, passes, lanes] of [
        ["00ff00", 512, 16, 64],
        ["", 1001, 3, 4],
        ["c3a9", 777, 1, 7],
      ]) {
        const input = [bytes(text), salt, { memoryKiB, passes, lanes }];
        expect(hex(await argon2id(...input))).toBe(hex(await portableArgon2id(...input)));
      }
    },
  );

  test("a new passphrase gets 64 MiB, 3 passes, 4 lanes and a salt of its own", async () => {
    const [one, other] = [await newPassphraseLock("same"), await newPassphraseLock("same")];
    expect(DEFAULT_COST).toEqual({ memoryKiB: 65536, passes: 3, lanes: 4 });
    expect(one).toMatchObject({ ...DEFAULT_COST, salt: expect.stringMatching(/^[0-9a-f]{32}$/) });
    expect(one.recipient).not.toBe(other.recipient);
  });
});

describe("AES-256-GCM", () => {
  // Test case 16 of McGrew and Viega's GCM specification.
  const key = bytes("feffe9928665731c6d6a8f9467308308".repeat(2));
  const context = bytes("feedfacedeadbeeffeedfacedeadbeefabaddad2");
  const plain =
    "d9313225f88406e5a55909c5aff5269a86a7a9531534f7da2e4c303d8a318a721c3c0c95956809532fcf0e2449a6b525b16aedf5aa0de657ba637b39";
  const cipher =
    "522dc1f099567d07f47f37a32a84427d643a8cdcbfe5c0c97598a2bd2555d1aa8cb08e48590dbb3da7b08b1056828838c5f61e6393ba7a0abcc9f662";
  const sealed = bytes(`cafebabefacedbaddecaf888${cipher}76fc6ece0f4e1768cddf8853bb2d551b`);

  test("opens the published vector, and nothing that differs from it", () => {
    expect(hex(unseal(key, context, sealed.toString("base64")).bytes)).toBe(plain);
    expect(unseal(key, "elsewhere", sealed.toString("base64"))).toBeUndefined();
    for (let at = 0; at < sealed.length; at++) {
      const changed = Buffer.from(sealed.with(at, sealed[at] ^ 1));
      expect(unseal(key, context, changed.toString("base64"))).toBeUndefined();
      expect(unseal(key, context, sealed.toString("base64", 0, at))).toBeUndefined();
    }
  });

  test("seals under a fresh nonce each time", () => {
    const nonces = Array.from({ length: 500 }, () => seal(key, "here", bytes("00")).slice(0, 16));
    expect(new Set(nonces).size).toBe(500);
  });
});

test("HKDF-SHA-256 gives test cases 1 and 3 of RFC 5869", () => {
  const key = Buffer.alloc(22, 0x0b);
  expect(hex(hkdf(sha256, key, bytes("000102030405060708090a0b0c"), bytes("f0f1f2f3f4f5f6f7f8f9"), 42))).toBe(
    "3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf34007208d5b887185865",
  );
  expect(hex(hkdf(sha256, key, bytes(""), bytes(""), 42))).toBe(
    "8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d9d201395faa4b61a96c8",
  );
});

test("a sealed value opens only in its own vault and place, and destroyed keys refuse all use", () => {
  const master = randomKey();
  const [keys, others] = [new Keys("a".repeat(32), master), new Keys("b".repeat(32), master)];
  const sealed = keys.seal("value A 1", bytes("2a"));
  expect(hex(keys.unseal("value A 1", sealed).bytes)).toBe("2a");
  expect(keys.unseal("value A 2", sealed)).toBeUndefined();
  expect(others.unseal("value A 1", sealed)).toBeUndefined();
  const lent = keys.master;
  keys.destroy();
  expect(hex(lent)).toBe("00".repeat(32));
  expect(() => keys.seal("value A 1", bytes("2a"))).toThrow("locked meanwhile");
  expect(() => keys.mac("00")).toThrow("locked meanwhile");
});
