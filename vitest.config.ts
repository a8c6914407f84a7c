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

export default defineConfig(({ mode }) => ({
  define: { PACKAGE_VERSION: JSON.stringify(manifest.version) },
  test: {
    include: mode === "unit" ? unitTests() : ["test/**/*.test.ts"],
    // Most tests spend part of their time waiting, so even two cores are worth more than the default of one worker.
    maxWorkers: Math.min(availableParallelism() + 1, 8),
    // Tests start real daemons, shells and browsers. These limits catch a hang; they measure nothing.
    testTimeout: 300_000,
    hookTimeout: 300_000,
  },
}));
