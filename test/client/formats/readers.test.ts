// Exports, as the programs that they are meant for read them.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parse } from "dotenv";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { exportSelected, formatSecrets } from "../../../src/client/formats/export.js";
import { lacksLoaders, load } from "../../support/loaders.js";
import { lacks, unless } from "../../support/programs.js";
import { scratchFolder } from "../../vault/scratch.js";

const mapOf = (object) => new Map(Object.entries(object).map(([name, value]) => [name, Buffer.from(value)]));
const exported = (object, format, options) => formatSecrets(mapOf(object), format, options);
const unit = fc.constantFrom(..."'\"`\\\\$#=;{}% \t\n\rabnt\x01\x1c\x85\u00a0\u2028é🔑", "${A}", "${B:-x}", '="');
const AWKWARD = fc.sample(fc.string({ unit, maxLength: 6 }), { seed: 1, numRuns: 1500 });

describe.skipIf(lacksLoaders())("dotenv", () => {
  /** For each value, the parsers that get it or its neighbours wrong, and those that the warning names. */
  function judge(values) {
    const root = scratchFolder();
    const cases = values.flatMap((value, at) => {
      const secrets = { A: "before", V: value, Y: "y z", Z: "it's" };
      const { output, skipped, warnings } = exported(secrets, "dotenv");
      if (skipped.length > 0) return [];
      const folder = join(root, String(at));
      mkdirSync(folder);
      writeFileSync(join(folder, ".env"), output);
      expect(parse(output)).toEqual(secrets);
      return { value, secrets, folder, wrong: [], warned: warnings.join().match(/python-dotenv|phpdotenv/g) ?? [] };
    });
    for (const loader of ["python-dotenv", "phpdotenv"]) {
      const folders = cases.map(({ folder }) => folder);
      for (const [at, read] of load(loader, folders).entries())
        if (JSON.stringify(read) !== JSON.stringify(cases[at].secrets)) cases[at].wrong.push(loader);
    }
    return cases;
  }

  test("everyday awkward values are read alike by all, with no warning", () => {
    const values = ["a b", "it's", 'say "hi"', "a#b", "$HOME", "one\ntwo\n", "a\r\nb", "C:\\dir\\", "\\\\host\\share"];
    values.push('{"key":"a\\nb"}', " padded ", "a'b\"c", "`id`", "é🔑", "");
    expect(judge(values)).toMatchObject(values.map((value) => ({ value, wrong: [], warned: [] })));
  });

  test("no parser misreads a value without a warning that names it, and few warnings are needless", () => {
    const cases = judge(AWKWARD);
    expect(cases.filter(({ wrong, warned }) => wrong.some((loader) => !warned.includes(loader)))).toEqual([]);
    const needless = cases.filter(({ wrong, warned }) => warned.length > 0 && wrong.length === 0);
    expect(needless.length).toBeLessThan(cases.length / 50);
  });

  test("a name that phpdotenv refuses is written, with a warning that shows no value", () => {
    const { output, warnings } = exported({ "a-b": "hush" }, "dotenv");
    expect([output.toString(), warnings]).toEqual([
      "a-b=hush\n",
      [expect.stringMatching(/^a-b (?!.*hush).*phpdotenv/)],
    ]);
  });
});

const LIBRARY = ["/usr/lib/x86_64-linux-gnu/systemd", "/usr/lib/aarch64-linux-gnu/systemd", "/usr/lib/systemd"]
  .flatMap((folder) => (existsSync(folder) ? readdirSync(folder).map((file) => join(folder, file)) : []))
  .find((path) => /libsystemd-shared.*\.so$/.test(path));

/** The two calls with which systemd reads an `EnvironmentFile=`. */
const READ_AS_SYSTEMD = `import ctypes, itertools, json, sys
systemd, found = ctypes.CDLL(sys.argv[1]), ctypes.POINTER(ctypes.c_char_p)()
systemd.env_assignment_is_valid.restype = ctypes.c_bool
assert systemd.load_env_file(None, sys.argv[2].encode(), ctypes.byref(found)) >= 0
pairs = filter(systemd.env_assignment_is_valid, itertools.takewhile(bool, found))
print(json.dumps(dict(pair.decode().split("=", 1) for pair in pairs)))`;

describe.skipIf(lacks("python3") || unless(LIBRARY, "systemd is not installed"))("systemd", () => {
  function read(output) {
    const path = join(scratchFolder(), "env");
    writeFileSync(path, output);
    return JSON.parse(execFileSync("python3", ["-c", READ_AS_SYSTEMD, LIBRARY, path]).toString());
  }

  test("reads its own format exactly, and not the default one", () => {
    const secrets = Object.fromEntries(["it's", "a\\\nb", ...AWKWARD].map((value, at) => [`V${at}`, value]));
    expect(read(exported(secrets, "systemd").output)).toEqual(secrets);
    expect(read(exported({ A: "it's" }).output)).toEqual({ A: "it''s'" });
  });

  test("what it would drop, or refuse the file for, is skipped", () => {
    const { output, skipped } = exported({ "a.b": "1", "1A": "1", NON: "\uffff", BOM: "\ufeff", OK: "1" }, "systemd");
    expect([skipped.map(({ name }) => name), read(output)]).toEqual([["a.b", "1A", "NON", "BOM"], { OK: "1" }]);
    expect(read("a.b=1\n1A=1\nOK=1\n")).toEqual({ OK: "1" });
    expect(() => read("NON=\uffff\n")).toThrow();
  });
});

describe("sizes", () => {
  const [fits, over] = [131_069, 131_070].map((size) => ({ A: "x".repeat(size) }));

  test.skipIf(process.platform !== "linux")("Linux takes the one variable and not the other", () => {
    expect([fits, over].map((env) => spawnSync("/bin/true", { env }).error?.code)).toEqual([undefined, "E2BIG"]);
  });

  test.each([undefined, "sh", "fish", "systemd", "github"])("%s writes the larger too, and warns", (format) => {
    expect(exported(fits, format).warnings).toEqual([]);
    expect(exported(over, format)).toMatchObject({ skipped: [], warnings: [expect.stringMatching(/^A is too large/)] });
  });

  test("powershell warns at the limit of Windows", () => {
    const warned = (size) => exported({ A: "é".repeat(size) }, "powershell").warnings.length;
    expect([warned(32_764), warned(32_765)]).toEqual([0, 1]);
  });

  test("k8s warns once the base64 outgrows an annotation", () => {
    const warnings = (size) => exported({ A: Buffer.alloc(size), B: Buffer.alloc(96_000) }, "k8s").warnings;
    expect([warnings(100_400), warnings(100_500)]).toEqual([[], [expect.stringContaining("--server-side")]]);
  });
});

describe("masks for GitHub Actions", () => {
  const masksOf = (values) =>
    exportSelected({ values: mapOf(values), settings: new Set(), parts: new Map() }, { format: "github", mask: true })
      .masks;

  test("each line gets one, escaped as the runner expects", () => {
    expect(masksOf({ A: "p%0Aq%25", B: "one\r\n \n::error::two\rone\n", EMPTY: "" })).toBe(
      "::add-mask::p%250Aq%2525\n::add-mask::one\n::add-mask::::error::two\n",
    );
  });

  test("a value that is skipped is not printed", () => {
    expect(masksOf({ NODE_OPTIONS: "hush", BINARY: [0xff] })).toBe("");
  });
});
