import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, posix } from "node:path";
import { expect, test } from "vitest";
import { scratchFolder } from "./vault/scratch.js";

const root = join(import.meta.dirname, "..");
const foldersIn = (path) =>
  readdirSync(join(root, "src", path), { withFileTypes: true }).flatMap((each) =>
    each.isDirectory() ? posix.join(path, each.name) : [],
  );

/** The files that the linter faults under `rule`, in a project made of `files`. */
function faulted(files, rule) {
  const folder = scratchFolder();
  copyFileSync(join(root, "biome.json"), join(folder, "biome.json"));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  const biome = join(root, "node_modules/@biomejs/biome/bin/biome");
  const args = [biome, "lint", "--vcs-enabled=false", "--reporter=github", "--max-diagnostics=none"];
  const { stdout } = spawnSync(process.execPath, args, { cwd: folder, encoding: "utf8" });
  return [...stdout.matchAll(new RegExp(`${rule},file=[^,]*?(src/[^,]*)`, "g"))].map(([, file]) => file).sort();
}

test("the architecture page lists every folder", () => {
  const page = readFileSync(join(root, "docs/architecture.md"), "utf8");
  const folders = [...foldersIn("").filter((name) => name !== "client"), ...foldersIn("client")];
  expect(folders.filter((folder) => !page.includes(`\`${folder}\``))).toEqual([]);
});

test("the linter lets each layer import those below it, and none above", () => {
  const shared = ["base", "system", "vault", "protocol", "project", "session"];
  const client = ["settings", "transport", "unlocking", "api", "git", "cli"].map((name) => `client/${name}`);
  const upward = [
    ["daemon", "client/transport"],
    ["client/transport", "daemon"],
    ["client/git", "daemon"],
    ["client/cli", "daemon"],
    ["project", "daemon"],
    ["client/web", "client/cli"],
    ["client/mcp", "client/web"],
    ["client/cli", "client/web"],
  ];
  const downward = shared.map((to) => ["daemon", to]);
  const layers = [...shared, ...client];
  for (const [at, low] of layers.entries()) {
    for (const high of layers.slice(at + 1)) {
      upward.push([low, high]);
      downward.push([high, low]);
    }
  }
  const fileOf = ([from, to]) => `src/${from}/to-${to.replace("/", "-")}.ts`;
  const textOf = ([from, to]) => `import "${posix.relative(from, to)}/some.js";\n`;
  const files = Object.fromEntries([...upward, ...downward].map((pair) => [fileOf(pair), textOf(pair)]));
  expect(faulted(files, "noRestrictedImports")).toEqual(upward.map(fileOf).sort());
});

test("the linter refuses a cycle, even of types", () => {
  const files = {
    "src/base/a.ts": 'import type { B } from "./b.js";\nexport type A = B[];\n',
    "src/base/b.ts": 'import type { A } from "./a.js";\nexport type B = A[];\n',
  };
  expect(faulted(files, "noImportCycles")).toEqual(Object.keys(files));
});
