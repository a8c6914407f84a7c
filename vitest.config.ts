import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";
import manifest from "./package.json" with { type: "json" };

/** The tests that need no build: those that import none of the rigs which run the built package. */
function unitTests() {
  const files = readdirSync("test", { recursive: true }).map((file) => `test/${file}`.replaceAll("\\", "/"));
  const needsBuild = (file) => /support\/(sandbox|library|mcp|team|released)\.js/.test(readFileSync(file, "utf8"));
  return files.filter((file) => file.endsWith(".test.ts") && !needsBuild(file));
}

/** The tests of the commands that the native front answers. */
const BOTH_WAYS = ["cli/completion", "cli/run", "cli/secrets", "cli/vaults", "grants", "hook", "references"].map(
  (name) => `test/e2e/${name}.test.ts`,
);

export default defineConfig(({ mode }) => ({
  define: { PACKAGE_VERSION: JSON.stringify(manifest.version) },
  test: {
    projects: [
      { extends: true, test: { name: "node", include: mode === "unit" ? unitTests() : ["test/**/*.test.ts"] } },
      {
        extends: true,
        test: { name: "front", include: mode === "unit" ? [] : BOTH_WAYS, env: { THROUGH_FRONT: "1" } },
      },
    ],
    // Most tests spend part of their time waiting, so even two cores are worth more than the default of one worker.
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    // Tests start real daemons, shells and browsers. These limits catch a hang; they measure nothing.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
}));
