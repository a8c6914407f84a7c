import { readFileSync } from "node:fs";
import { join, relative, resolve } from "node:path";
import { build } from "esbuild";

export const root = join(import.meta.dirname, "../..");

const { version } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

/** A dynamic import of one of these loads that bundle, so that no command pays to parse what it does not use. */
const SEPARATE = {
  "age-encryption": "age",
  "src/vault/keys/ssh.js": "ssh",
  "src/client/cli/program.js": "cli",
  "src/client/cli/start/quick-run.js": "run",
  "src/client/cli/start/quick-hook.js": "hook",
  "src/client/credentials/setup/kubeconfig.js": "kubeconfig",
  "src/client/web/main.js": "ui",
  "src/client/mcp/main.js": "mcp",
  "src/client/proxy/main.js": "proxy",
};

const separateBundles = {
  name: "separate-bundles",
  setup(builder) {
    builder.onResolve({ filter: /./ }, ({ kind, path, resolveDir }) => {
      if (kind !== "dynamic-import") return undefined;
      const name = SEPARATE[path] ?? SEPARATE[relative(root, resolve(resolveDir, path)).replaceAll("\\", "/")];
      return name && { path: `./${name}.cjs`, external: true };
    });
  },
};

/** Writes dist/NAME.cjs. CommonJS starts faster than an ES module. Names are kept, so that what ships can be read. */
export function bundle(name, entry, options = {}) {
  return build({
    absWorkingDir: root,
    entryPoints: [entry],
    outfile: `dist/${name}.cjs`,
    bundle: true,
    platform: "node",
    format: "cjs",
    target: "node20.19",
    mainFields: ["module", "main"],
    preserveSymlinks: true,
    supported: { "dynamic-import": false },
    define: {
      PACKAGE_VERSION: JSON.stringify(version),
      "import.meta.dirname": "__dirname",
      "import.meta.filename": "__filename",
    },
    plugins: [separateBundles],
    legalComments: "none",
    metafile: true,
    logLevel: "warning",
    ...options,
  });
}
