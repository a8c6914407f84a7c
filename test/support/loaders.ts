// The programs that read .env files, as oracles. Each gives the variables of a folder, with none from the process.
import { execFileSync, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { lacks, unless } from "./programs.js";

const PHPDOTENV = "/usr/share/php/Dotenv/autoload.php";
/** Debian's own, since another on the PATH does not see Debian's packages. */
const PYTHON = "/usr/bin/python3";

export const lacksLoaders = () =>
  lacks("php") ||
  unless(existsSync(PHPDOTENV), "php-vlucas-phpdotenv is not installed") ||
  unless(spawnSync(PYTHON, ["-c", "import dotenv"]).status === 0, "python3-dotenv is not installed");

const inNode = (setup, load) => [
  process.execPath,
  "-e",
  `(async () => {
    const [mode, ...folders] = process.argv.slice(1);
    ${setup};
    console.log(JSON.stringify(folders.map((folder) => ${load})));
  })()`,
];

const COMMANDS = {
  "dotenv-expand": inNode(
    'const { parse } = require("dotenv"), { expand } = require("dotenv-expand")',
    'expand({ parsed: parse(fs.readFileSync(folder + "/.env")), processEnv: {} }).parsed',
  ),
  Vite: inNode('const { loadEnv } = await import("vite")', 'loadEnv(mode, folder, "")'),
  "Next.js": inNode(
    'const { loadEnvConfig } = require("@next/env")',
    'loadEnvConfig(folder, mode !== "production", console, true).parsedEnv',
  ),
  phpdotenv: [
    "php",
    "-r",
    `require "${PHPDOTENV}";
    echo json_encode(array_map(function ($folder) {
      try { return Dotenv\\Dotenv::parse(file_get_contents("$folder/.env")); } catch (Exception $e) { return null; }
    }, array_slice($argv, 2)));`,
  ],
  "python-dotenv": [
    PYTHON,
    "-c",
    'import dotenv, json, sys; print(json.dumps([dotenv.dotenv_values(f + "/.env") for f in sys.argv[2:]]))',
  ],
};

export const LOADERS = Object.keys(COMMANDS);

/** What `loader` makes of each folder. Null where it refuses the file. */
export function load(loader, folders, mode = "development") {
  const [program, ...args] = COMMANDS[loader];
  const options = {
    cwd: join(import.meta.dirname, "../.."),
    env: { PATH: process.env.PATH },
    timeout: 120_000,
    stdio: "pipe",
  };
  const results = JSON.parse(execFileSync(program, [...args, mode, ...folders], options).toString());
  for (const result of results) delete result?.PATH;
  return results;
}
