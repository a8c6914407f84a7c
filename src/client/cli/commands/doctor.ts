import { EXIT_CODES } from "../../../base/errors.js";
import { VERSION } from "../../../protocol/version.js";
import { shorten } from "../../../system/path-text.js";
import type { Check } from "../../doctor/check.js";
import { examine } from "../../doctor/examine.js";
import { installFront, isFrontOn, whyNoFront } from "../../front/install.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import type { Colour } from "../terminal/colour.js";
import { count, printJson, printLines, printTable } from "../terminal/output.js";

const COLOURS: Record<string, Colour> = { warning: "yellow", problem: "red" };

function rowsOf({ status, id, detail, fix }: Check): string[][] {
  return [[status, id, shorten(` ${detail}`).slice(1)], ...(fix ? [["", "", fix]] : [])];
}

async function doctor(context: Context, { json, fix }: { json?: boolean; fix?: boolean }): Promise<number> {
  if (fix && !whyNoFront() && !isFrontOn()) installFront();
  const checks = await examine({ link: () => context.link, choice: () => context.chosen.one });
  const tally = (wanted: Check["status"]): number => checks.filter(({ status }) => status === wanted).length;
  const ok = tally("problem") === 0;
  const { platform, arch, versions } = process;
  if (json) printJson({ ok, version: VERSION, node: versions.node, platform, arch, checks });
  else {
    printLines([`env-vault ${VERSION}, Node ${versions.node}, ${platform} ${arch}`, ""]);
    const rows = checks.flatMap(rowsOf);
    printTable(rows, (at) => COLOURS[rows[at]?.[0] ?? ""]);
    printLines(["", `${count(tally("problem"), "problem")}, ${count(tally("warning"), "warning")}.`]);
  }
  return ok ? 0 : EXIT_CODES.FAILED;
}

export const registerDoctor: Register = (program) => {
  program
    .command("doctor")
    .summary("check permissions, the daemon, the keychain and each protection")
    .description("Check permissions, the daemon, the keychain and each protection. Exits 1 if there is a problem.")
    .option("--fix", "first turn the native front on, which needs a C compiler")
    .option("--json", "print JSON")
    .action(action(doctor));
};
