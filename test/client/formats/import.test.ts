import { createCipheriv, pbkdf2Sync, randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { parse } from "dotenv";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readSecrets } from "../../../src/client/formats/import.js";

const fixture = (name) => readFileSync(new URL(`../../fixtures/import/${name}`, import.meta.url));
const read = (content, options = {}) => readSecrets(Buffer.from(content), { source: "in", ...options });
const values = async (content, options) => Object.fromEntries((await read(content, options)).secrets);
const refusal = (content, options) =>
  read(content, options).then(
    () => expect.unreachable("the file was accepted"),
    (error) => `${error.code} ${error.message}`,
  );

describe("dotenv", () => {
  const cases = JSON.parse(fixture("dotenv-cases.json"));

  test.each(cases.filter((sample) => sample.values))("reads $name", async (sample) => {
    const { secrets, warnings } = await read(sample.text);
    expect(Object.fromEntries(secrets)).toEqual(sample.values);
    expect(parse(sample.text)).toEqual(sample.values);
    const lines = [sample.warningLines ?? sample.warningLine ?? []].flat();
    expect(warnings).toEqual(lines.map((line) => expect.stringContaining(`in, line ${line}: `)));
  });

  test.each(cases.filter((sample) => sample.errorLine))("refuses $name", async (sample) => {
    expect(await refusal(sample.text)).toContain(`INVALID in, line ${sample.errorLine}: `);
  });

  test("any file read without a warning gives what the dotenv package gives", async () => {
    const unit = fc.constantFrom(..."ab \t\"'`\\#=$:é\n", "\\n", "\\r", "\r\n", " # c");
    const line = fc
      .tuple(
        fc.constantFrom("", " ", "export "),
        fc.constantFrom("=", " = ", "= "),
        fc.constantFrom("", '"', "'", "`"),
        fc.string({ unit, maxLength: 5 }),
      )
      .map(([before, equals, quote, body]) => `${before}@${equals}${quote}${body}${quote}`);
    let compared = 0;
    await fc.assert(
      fc.asyncProperty(fc.array(line, { minLength: 1, maxLength: 3 }), async (lines) => {
        const text = lines.map((each, index) => each.replace("@", `K${index}`)).join("\n");
        const result = await read(text).catch((error) => void expect(error.code).toBe("INVALID"));
        if (result?.warnings.length !== 0) return;
        compared++;
        expect(Object.fromEntries(result.secrets)).toEqual(parse(text));
      }),
      { seed: 1, numRuns: 5000 },
    );
    expect(compared).toBeGreaterThan(1000);
  });

  test.each([
    ['A="{"k":"hunter2"}"', "inner quotes were kept"],
    ['A="hunter2" <a@example.com>', "The quotes were kept"],
    ["A=“hunter2”", "curly quote"],
    ["A=#hunter2", "starts a comment"],
    ["A: hunter2", "colon"],
    ['A="hunter2\nB=2"', "closing quote is not missing"],
    ["my key=hunter2\nA=1", "is not a name"],
    ["hunter2\nA=1", "is not NAME=value"],
    ["[hunter2]\nA=1", "is not NAME=value"],
  ])("%j is read as dotenv reads it, with a warning that shows no value", async (text, warning) => {
    const { secrets, warnings } = await read(text);
    expect(Object.fromEntries(secrets)).toEqual(parse(text));
    expect(warnings).toEqual([expect.stringMatching(new RegExp(`^in, line 1: .*${warning}`))]);
    expect(warnings[0]).not.toContain("hunter2");
  });

  test.each([
    ['A=1\nB="hunter2\nC="3"', "never closes"],
    ["A=1\nB=-----BEGIN KEY-----\nhunter2=\n-----END KEY-----", "without quotes"],
    ["A=1\n-----BEGIN KEY-----\nhunter2=\n-----END KEY-----", "PEM block"],
    ["A=1\n<<<<<<< HEAD\nB=hunter2\n=======\nB=2\n>>>>>>> main", "merge conflict"],
    ["# notes\nhunter2", "no other line is"],
  ])("%j is refused at its line, with no value shown", async (text, cause) => {
    const message = await refusal(text);
    expect(message).toMatch(new RegExp(`^INVALID in, line 2: .*${cause}`));
    expect(message).not.toContain("hunter2");
  });

  test("the end of a wrapped base64 value does not become a name", async () => {
    const { secrets, warnings } = await read("A=c2VjcmV0\nc2VjcmV0\naHVudGVyMg==\nB=2");
    expect([...secrets.keys()]).toEqual(["A", "B"]);
    expect(warnings).toEqual([expect.stringContaining("line 2"), expect.stringContaining("line 3")]);
  });

  test("lines are counted through values of several lines, whatever the line ends", async () => {
    const { warnings } = await read('A="1\r\n2\r3"\n\nstray\n');
    expect(warnings).toEqual([expect.stringContaining("line 5:")]);
  });

  test("a file of comments holds no secrets", async () => {
    expect(await read("# nothing yet\n\n")).toEqual({ secrets: new Map(), warnings: [] });
  });
});

describe("JSON", () => {
  test("numbers keep their digits and booleans their spelling", async () => {
    const text = '{"A": 12345678901234567890123, "B": 1.10, "C": -1E+3, "D": false, "E": "\\u00e9\\n"}';
    expect(await values(text)).toEqual({ A: "12345678901234567890123", B: "1.10", C: "-1E+3", D: "false", E: "é\n" });
  });

  test("comments, a trailing comma and UTF-16 change nothing", async () => {
    expect(await values(Buffer.from('\ufeff// keys\r\n{"A": "1", /* x */}', "utf16le"))).toEqual({ A: "1" });
  });

  test("a repeated name and a null each warn", async () => {
    const { secrets, warnings } = await read('{"A": "1",\n"A": "2",\n"B": null}');
    expect([...secrets]).toEqual([["A", "2"]]);
    expect(warnings).toEqual([
      expect.stringMatching(/line 2: A .*line 1/),
      expect.stringMatching(/line 3: .*B is null/),
    ]);
  });

  test.each([
    ['{\n"A": {"B": "hunter2"}}', "A is a nested object"],
    ['{\n"A": ["hunter2"]}', "A is a list"],
    ['\n["hunter2"]', "one JSON object"],
    ['{\n"A": hunter2}', "not valid JSON"],
    ['{\n"A": 007}', "not valid JSON"],
    ['{\n"A": "hunter2', "not valid JSON"],
    ['{"A": "1"}\n{"B": "hunter2"}', "not valid JSON"],
    ['{\n"A": "hunter2\\ud800"}', "surrogate"],
    ['{\n"A=hunter2": "1"}', "not a valid name"],
  ])("%j is refused at its line, with no value shown", async (text, cause) => {
    const message = await refusal(text);
    expect(message).toMatch(new RegExp(`^INVALID in, line 2: .*${cause}`));
    expect(message).not.toContain("hunter2");
  });

  test("a .json name means JSON, unless a format is given", async () => {
    expect(await refusal("A=1", { source: "keys.json" })).toContain("not valid JSON");
    expect(await values("A=1", { source: "keys.json", format: "dotenv" })).toEqual({ A: "1" });
  });
});

describe.each([
  ["dotenv", (pairs) => pairs.map(([name, value]) => `${name}="${value}"`).join("\n")],
  ["JSON", (pairs) => `{${pairs.map(([name, value]) => `"${name}": "${value}"`).join(",\n")}}`],
])("names and limits in %s", (_, file) => {
  test("__proto__ is an ordinary name", async () => {
    expect([...(await read(file([["__proto__", "x"]]))).secrets]).toEqual([["__proto__", "x"]]);
  });

  test("100,000 secrets are read, and one more is refused", async () => {
    const pairs = Array.from({ length: 100_001 }, (_, index) => [`K${index}`, "v"]);
    expect((await read(file(pairs.slice(1)))).secrets.size).toBe(100_000);
    expect(await refusal(file(pairs))).toMatch(/line 100001: .*limit is 100000/);
  });

  test("a value over 1 MiB and a name over 256 characters are refused", async () => {
    expect(await refusal(file([["BIG", "é".repeat(2 ** 19 + 1)]]))).toMatch(/line 1: .*BIG is 1048578 bytes/);
    expect(await refusal(file([["N".repeat(257), "v"]]))).toMatch(/line 1: .*257 characters/);
  });
});

describe("other tools' vaults", () => {
  const expected = JSON.parse(fixture("expected.json"));
  const passphrase = async () => "sample passphrase";
  const vaults = [
    ["tokenring-flat.vault", "tokenring"],
    ["tokenring-categories.vault", "tokenring"],
    ["envenc.vault", "envenc"],
  ];

  function tokenRing(plaintext) {
    const [salt, nonce] = [randomBytes(16), randomBytes(12)];
    const cipher = createCipheriv("aes-256-gcm", pbkdf2Sync("sample passphrase", salt, 100_000, 32, "sha256"), nonce);
    const data = Buffer.concat([cipher.update(plaintext), cipher.final()]);
    return Buffer.concat([salt, nonce, cipher.getAuthTag(), data]).toString("base64");
  }

  test.each(vaults)("%s gives its secrets, also after an editor added a line end", async (name, format) => {
    expect(await values(`${fixture(name)}\r\n`, { format, passphrase })).toEqual(expected);
  });

  test.each(vaults)("%s denies a wrong passphrase", async (name, format) => {
    expect(await refusal(fixture(name), { format, passphrase: async () => "wrong" })).toMatch(/^DENIED /);
  });

  test.each(vaults)("%s without its format says what to pass", async (name, format) => {
    const other = format === "envenc" ? "tokenring" : "envenc";
    expect(await refusal(fixture(name))).toContain(`Pass --format ${format}.`);
    expect(await refusal(fixture(name), { format: other, passphrase })).toContain(`Pass --format ${format}.`);
  });

  test("envenc's password is trimmed, and its id is left out with a word", async () => {
    const options = { format: "envenc", passphrase: async () => " sample passphrase\n" };
    expect((await read(fixture("envenc.vault"), options)).warnings).toEqual([expect.stringContaining("left out id")]);
  });

  test.each(["tokenring", "envenc"])("a plain file is refused as %s before any prompt", async (format) => {
    const message = await refusal("A=1\n", { format, passphrase: () => expect.unreachable() });
    expect(message).toMatch(/^INVALID .*Check --format/);
  });

  test("a vault with no source for its passphrase names the flag", async () => {
    expect(await refusal(fixture("envenc.vault"), { format: "envenc" })).toContain("--source-passphrase-file");
  });

  test("a name in two categories is refused until one is chosen", async () => {
    const vault = tokenRing('{"vaultVersion":1,"entries":{"dev":{"A":"1"},"prod":{"A":"2","__proto__":"3"}}}');
    const options = { format: "tokenring", passphrase };
    expect(await refusal(vault, options)).toMatch(/A is in two categories, "dev" and "prod".*--category NAME/);
    expect([...(await read(vault, { ...options, category: "prod" })).secrets].join(" ")).toBe("A,2 __proto__,3");
    expect(await refusal(vault, { ...options, category: "test" })).toContain('It has: "dev", "prod"');
  });

  test("a category is refused where there are none", async () => {
    const flat = fixture("tokenring-flat.vault");
    expect(await refusal(flat, { format: "tokenring", passphrase, category: "x" })).toContain("no categories");
    expect(await refusal("A=1", { category: "x" })).toContain("only to --format tokenring");
  });

  test.each(["hunter2", '{"A":["hunter2"]}'])("the unexpected plaintext %s is refused unseen", async (plaintext) => {
    const message = await refusal(tokenRing(plaintext), { format: "tokenring", passphrase });
    expect(message).toMatch(/^INVALID /);
    expect(message).not.toContain("hunter2");
  });
});

describe("ciphertext", () => {
  const blob = "QUJD".repeat(20);

  test.each([
    ["an env-vault vault", '{\n  "format": "env-vault",\n  "version": 1\n}'],
    ["dotenv-vault", `# development\nDOTENV_VAULT_DEVELOPMENT="${blob}"\n`],
    ["dotenvx", `DOTENV_PUBLIC_KEY="03ab"\nA="encrypted:${blob}"\n`],
    ["sops", `A=ENC[AES256_GCM,data:${blob},type:str]\n`],
    ["sops", `{"A": "ENC[AES256_GCM,data:${blob},type:str]"}`],
    ["Ansible", "$ANSIBLE_VAULT;1.1;AES256\n3132\n"],
    ["--format tokenring or --format envenc", blob],
  ])("is refused, naming %s", async (what, text) => {
    const message = await refusal(text);
    expect(message).toMatch(new RegExp(`^INVALID .*looks like.*${what}`));
    expect(message).not.toContain("QUJD");
  });

  test("is stored as it is when the format is named", async () => {
    expect(await values(`A=encrypted:${blob}`, { format: "dotenv" })).toEqual({ A: `encrypted:${blob}` });
  });
});
