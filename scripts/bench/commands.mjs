// Whole processes, as a shell would run them.
import { dirname, join } from "node:path";
import { check, interleave, median, summary, table, verdict } from "./figures.mjs";
import { peers } from "./peers.mjs";
import { checkout, dotenvOf, nameOf, PASSPHRASE, secretOf } from "./rig.mjs";

const EMPTY = "empty Node script";
const GET = "`get`, 10 secrets";
const SET = "`set`, 10 secrets";

function report(title, samples, comparisons, absent = []) {
  const rows = Object.entries(samples).map(([name, times]) => {
    const [base, target] = comparisons[name] ?? [];
    const ratio = base && median(times) / median(samples[base]);
    return [name, summary(times), base ?? "", base ? (target ? verdict(ratio, target) : ratio.toFixed(2)) : ""];
  });
  table(
    title,
    ["Command", "ms: median (middle half)", "Against", "Ratio"],
    [...rows, ...absent.map((name) => [name, "not installed", "", ""])],
  );
}

/** A production that extends a base, with a local layer, and a reference that draws on two of the three. */
function layered(rig) {
  const cwd = rig.project(10);
  const env = { ENV_VAULT_PASSPHRASE: PASSPHRASE };
  rig.vault(["init", "-e", "production", "--extends", "default"], { cwd, env });
  rig.vault(["unlock", "-e", "production", "--timeout", "1h"], { cwd, env });
  rig.vault(["set", "HOST", "--local"], { cwd, input: "db" });
  rig.vault(["set", "URL", "-e", "production", "--expand", `pg://\${${nameOf(3)}}@\${HOST}`], { cwd });
  return rig.timed(rig.bin, ["get", "URL", "-e", "production"], `pg://${secretOf(3)}@db`, { cwd });
}

/** The second prompt of a bash with the hook, which finds that nothing has changed. */
function prompt(rig, cwd) {
  rig.vault(["allow"], { cwd });
  const hook = rig.vault(["hook", "bash"]).stdout;
  const script = `${hook}\n__env_vault_hook\nstart=$EPOCHREALTIME; __env_vault_hook; echo "$start $EPOCHREALTIME $${nameOf(3)}"`;
  const env = { PATH: `${dirname(rig.bin)}:${rig.env.PATH}` };
  return () => {
    const [start, end, value] = rig.run("bash", ["--norc", "-c", script], { cwd, env }).stdout.trim().split(" ");
    check("the hook", value, secretOf(3));
    return (end - start) * 1000;
  };
}

export async function reads(rig) {
  const [small, fifty, large] = [rig.project(10), rig.project(50), rig.project(10_000)];
  const get = (cwd, program = rig.bin) => rig.timed(program, ["get", nameOf(3)], secretOf(3), { cwd });
  const atFifty = (args, expected, input) => [rig.timed(rig.bin, args, expected, { cwd: fifty, input }), EMPTY, 0.15];
  const names = dotenvOf(50).replace(/=.*/g, "");
  atFifty(["run", "--", "printenv", nameOf(49)], `${secretOf(49)}\n`)[0]();
  const others = peers(rig);
  const ours = {
    "`/bin/true`": [rig.timed("/bin/true", [], ""), EMPTY],
    [GET]: [get(small), EMPTY, 0.1],
    "`get -e NAME`, local layer, reference": [layered(rig), EMPTY, 0.1],
    "`get`, 10,000 secrets": [get(large), EMPTY, 0.1],
    "`run -- true`": atFifty(["run", "--", "true"], ""),
    "`export`": atFifty(["export"], dotenvOf(50)),
    "`list`": atFifty(["list"], names),
    "`has`": atFifty(["has", nameOf(3)], ""),
    "`status`": atFifty(["status"], /^\.env\.vault is unlocked/),
    "completion of a name": atFifty(["__complete"], `words\n${names}`, "env-vault get KEY_"),
    "a prompt with the shell hook": [prompt(rig, fifty), EMPTY, 0.1],
    "`get` without the front": [get(small, rig.withoutFront), EMPTY, 1.4],
  };
  const all = { [EMPTY]: [rig.timed(rig.script("empty.cjs", ""), [], "")], ...ours };
  for (const [name, contender] of Object.entries(others.contenders)) all[name] = [contender, GET];
  const part = (pick) => Object.fromEntries(Object.entries(all).map(([name, row]) => [name, pick(row)]));
  report(
    "Reads",
    await interleave(
      part(([run]) => run),
      100,
    ),
    part((row) => row.slice(1)),
    others.absent,
  );
}

export async function writes(rig) {
  let turn = 0;
  const set = (cwd) => () => {
    const input = `value ${turn++}`;
    const { ms } = rig.vault(["set", nameOf(3)], { cwd, input });
    check("set", rig.vault(["get", nameOf(3)], { cwd }).stdout, input);
    return ms;
  };
  const large = "`set`, 10,000 secrets";
  report("Writes", await interleave({ [SET]: set(rig.project(10)), [large]: set(rig.project(10_000)) }, 30), {
    [large]: [SET, 2],
  });
}

export async function unlock(rig) {
  const cwd = rig.project(10);
  // Only the hash is timed, in a fresh process, without Node's start.
  const stretch = `const { argon2id } = require(${JSON.stringify(join(checkout, "node_modules/@noble/hashes/argon2.js"))});
    const start = performance.now();
    const { length } = argon2id("passphrase", "sixteen byte salt", { m: 65536, t: 3, p: 4, dkLen: 32 });
    console.log(length === 32 ? performance.now() - start : NaN);`;
  const script = rig.script("argon2.cjs", stretch);
  const [base, cold] = ["one Argon2id in plain JavaScript", "cold `unlock`, daemon start included"];
  const contenders = {
    [base]: () => Number(rig.run(script, []).stdout),
    [cold]: () => {
      rig.stopDaemon();
      const { ms } = rig.vault(["unlock"], { cwd, env: { ENV_VAULT_PASSPHRASE: PASSPHRASE } });
      check("unlock", rig.vault(["get", nameOf(3)], { cwd }).stdout, secretOf(3));
      return ms;
    },
  };
  report("Unlock", await interleave(contenders, 15), { [cold]: [base, 0.4] });
}
