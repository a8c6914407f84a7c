// Installs the build's own dependencies where they are missing: on a fresh clone, and when npm installs from a git URL,
// where it runs `prepare` without them.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

const root = join(import.meta.dirname, "..");
const { devDependencies } = JSON.parse(readFileSync(join(root, "package.json"), "utf8"));

if (!Object.keys(devDependencies).every((name) => existsSync(join(root, "node_modules", name)))) {
  // These describe the install that is running us. They would send this one to the global folder, or be refused.
  const outer =
    /^npm_config_(global|location|prefix|local_prefix|global_prefix|install_links|omit|dry_run|allow_scripts)$/i;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !outer.test(name)));
  const args = ["ci", "--include=dev", "--include=optional", "--ignore-scripts", "--no-audit", "--no-fund"];
  // The npm that is running us, which on Windows needs neither a shell nor a search of the working folder.
  const cli = process.env.npm_execpath;
  const [program, ...first] = cli?.endsWith("npm-cli.js") ? [process.execPath, cli] : ["npm"];
  // Its chatter goes to stderr, because `npm pack` prints its result on stdout.
  const { status } = spawnSync(program, [...first, ...args], {
    cwd: root,
    env: { ...env, NoDefaultCurrentDirectoryInExePath: "1" },
    stdio: ["ignore", 2, 2],
    shell: process.platform === "win32" && program === "npm",
  });
  process.exit(status ?? 1);
}
