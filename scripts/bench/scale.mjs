// Import and export as the vault grows and beside the bare cipher, and how long they hold up others.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { check, median, round, table, verdict } from "./figures.mjs";
import { checkout, dotenvOf, memoryOf, nameOf, PASSPHRASE, secretOf } from "./rig.mjs";

const COUNTS = [1000, 10_000, 100_000];
const RUNS = 5;
const MOST = COUNTS.at(-1);
const LONGEST_WAIT_MS = 250;

/** Seals as many values with the cipher that the vault uses, and nothing else. Prints the milliseconds that took. */
const BARE_CIPHER = `
import { randomBytes } from "node:crypto";
import { gcm } from "@noble/ciphers/aes.js";
const [key, value] = [randomBytes(32), Buffer.from("${secretOf(0)}")];
const start = performance.now();
for (let index = 0; index < ${MOST}; index++) {
  const nonce = randomBytes(12);
  Buffer.concat([nonce, gcm(key, nonce, Buffer.from("value " + index)).encrypt(value)]).toString("base64");
}
console.log(performance.now() - start);`;

function measure(rig, count) {
  const probe = rig.script(
    "peak.cjs",
    'process.on("exit", () => require("fs").writeSync(2, `\\n${process.resourceUsage().maxRSS}`));',
  );
  const input = dotenvOf(count);
  rig.stopDaemon();
  const cwd = rig.project(0);
  const [imported, exported] = [
    [["import", "-"], input],
    [["export"], ""],
  ].map(([args, text]) => {
    const { ms, stdout, stderr } = rig.run(process.execPath, ["--require", probe, rig.withoutFront, ...args], {
      cwd,
      input: text,
    });
    return { ms, stdout, peak: Number(stderr.split("\n").at(-1)) / 1024 };
  });
  check("export", exported.stdout, input);
  return [imported.ms, exported.ms, imported.peak, exported.peak, memoryOf(rig.daemonPid(), "VmHWM")];
}

function besideCipher(runs) {
  const rows = ["import", "export"].map((command, column) => [
    `\`${command}\``,
    round(median(runs.map(({ figures }) => figures[column]))),
    round(median(runs.map(({ cipher }) => cipher))),
    verdict(median(runs.map(({ figures, cipher }) => figures[column] / cipher)), 3),
  ]);
  const title = `${MOST.toLocaleString("en")} secrets beside the bare cipher (median of ${RUNS})`;
  table(title, ["Command", "ms", "Bare cipher ms", "Ratio"], rows);
}

/** The longest that a `get` from `other` takes while a command runs. */
async function longestWait(rig, other, args, options) {
  const child = spawn(rig.bin, args, { ...options, env: { ...rig.env, ...options.env }, stdio: "ignore" });
  const ended = once(child, "exit");
  let longest = 0;
  while (child.exitCode === null && child.signalCode === null) {
    const start = performance.now();
    check("get", await other.get(nameOf(0)), secretOf(0));
    longest = Math.max(longest, performance.now() - start);
    await sleep(10);
  }
  check(args.join(" "), (await ended)[0], 0);
  return longest;
}

async function waits(rig) {
  rig.stopDaemon();
  const cwd = rig.project(0);
  const file = join(cwd, ".env.vault");
  const other = await rig
    .library()
    .connect({ file: join(rig.project(1), ".env.vault"), socket: rig.socket, requestTimeout: "5m" });
  writeFileSync(join(cwd, "input.env"), dotenvOf(MOST));
  const replace = () => {
    copyFileSync(file, `${file}.new`);
    renameSync(`${file}.new`, file);
  };
  const lock = () => rig.vault(["lock"], { cwd });
  const env = { ENV_VAULT_PASSPHRASE: PASSPHRASE };
  const cases = [
    ["`import`", ["import", "input.env"]],
    ["`export`", ["export"]],
    ["`list`", ["list"]],
    ["`delete`", ["delete", nameOf(1)]],
    ["`backup`, which verifies", ["backup", "backup.vault"]],
    ["`get` after an outside change", ["get", nameOf(0)], replace],
    ["`unlock`", ["unlock"], lock],
    ["`rotate`", ["rotate"]],
  ];
  const rows = [];
  for (const [title, args, prepare] of cases) {
    prepare?.();
    const ms = await longestWait(rig, other, args, { cwd, env });
    rows.push([title, `${round(ms)} (at most ${LONGEST_WAIT_MS}: ${ms <= LONGEST_WAIT_MS ? "met" : "MISSED"})`]);
  }
  await other.close();
  table(`Longest wait of a \`get\` on another vault`, [`With ${MOST.toLocaleString("en")} secrets`, "ms"], rows);
}

export async function scale(rig) {
  const cipher = () =>
    Number(rig.run(process.execPath, ["--input-type=module", "--eval", BARE_CIPHER], { cwd: checkout }).stdout);
  const all = COUNTS.map((count) =>
    Array.from({ length: RUNS }, () => ({ figures: measure(rig, count), cipher: count === MOST && cipher() })),
  );
  const figures = all.map((runs) => runs[0].figures.map((_, column) => median(runs.map((run) => run.figures[column]))));
  const rows = figures.map((row, index) => [
    COUNTS[index].toLocaleString("en"),
    ...row.map((figure, column) => {
      const growth = index > 0 ? figure / figures[index - 1][column] : undefined;
      return growth ? `${round(figure)} (x${growth.toFixed(1)}${growth > 10 ? ": MISSED" : ""})` : round(figure);
    }),
  ]);
  const head = ["Secrets", "`import` ms", "`export` ms", "`import` peak MiB", "`export` peak MiB", "daemon peak MiB"];
  table(`Growth (median of ${RUNS}; at most x10 a step)`, head, rows);
  besideCipher(all.at(-1));
  await waits(rig);
}
