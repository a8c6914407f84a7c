import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { buildSync } from "esbuild";
import { root } from "./bundle.mjs";

const dist = join(root, "dist");

/** Copies a declaration file and all that it imports. The package has no dependency whose types it could name. */
function copyDeclarations(from, file, copied = new Set()) {
  if (copied.has(file)) return;
  copied.add(file);
  const text = readFileSync(join(from, file), "utf8");
  mkdirSync(dirname(join(dist, "types", file)), { recursive: true });
  writeFileSync(join(dist, "types", file), text);
  for (const [, path] of text.matchAll(/(?:from |import\()"([^"]+)"/g)) {
    if (!path.startsWith(".")) throw new Error(`The public types reach ${path}, through ${file}.`);
    copyDeclarations(from, join(dirname(file), path.replace(/\.js$/, ".d.ts")), copied);
  }
}

function writeTypes() {
  const scratch = mkdtempSync(join(tmpdir(), "env-vault-types-"));
  try {
    const tsc = join(root, "node_modules/typescript/bin/tsc");
    const args = ["--declaration", "--emitDeclarationOnly", "--noCheck", "--outDir", scratch];
    execFileSync(process.execPath, [tsc, ...args], { cwd: root, stdio: ["ignore", 2, 2] });
    copyDeclarations(scratch, "client/index.d.ts");
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

/**
 * Lets an application bundle the library. In an ES module bundle there is no `require` for Node's own modules, and no
 * `__dirname`. In any bundle our other programs are missing, and a `daemon.cjs` beside it would be somebody else's.
 */
function makeRelocatable(file) {
  const prelude = `"use strict";
// Inside an application's bundle, our folder is a path below which nothing can exist.
var ownFolder = typeof __dirname === "string" && process.getBuiltinModule("node:fs").existsSync(__dirname + "/env-vault.cjs") ? __dirname : process.execPath;
var ownFile = typeof __filename === "string" ? __filename : process.argv[1];
`;
  const code = readFileSync(file, "utf8")
    .replace(/^"use strict";\n/, "")
    .replace(/\brequire\("([\w:/]+)"\)/g, (call, name) =>
      isBuiltin(name) ? `process.getBuiltinModule("${name}")` : call,
    )
    // A slip in the asn1 package, in code that we never call, which the application's bundler would warn of.
    .replace("!strings instanceof Array", "!(strings instanceof Array)")
    .replace(/\b__dirname\b/g, "ownFolder")
    .replace(/\b__filename\b/g, "ownFile");
  writeFileSync(file, prelude + code);
}

function registerModule() {
  const options = { bundle: true, platform: "node", format: "esm", external: ["./index.js"], write: false };
  const { outputFiles } = buildSync({ ...options, absWorkingDir: root, entryPoints: ["src/client/register.ts"] });
  return outputFiles[0].text.replace('"./index.js"', '"./index.mjs"');
}

/** The ES module is a wrapper around the CommonJS bundle, so that a program which uses both gets one copy. */
export function writeLibrary() {
  writeTypes();
  for (const name of ["index.cjs", "ssh.cjs"]) makeRelocatable(join(dist, name));
  const names = Object.keys(createRequire(import.meta.url)(join(dist, "index.cjs"))).join(", ");
  const files = {
    "index.mjs": `import library from "./index.cjs";\n\nexport const { ${names} } = library;\n`,
    "index.d.mts": 'export * from "./types/client/index.js";\n',
    "register.mjs": registerModule(),
    "register.d.mts": "export {};\n",
    "config.d.cts": "export {};\n",
    "types/package.json": '{ "type": "commonjs" }\n',
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(dist, name), text);
}
