import { isAbsolute } from "node:path";
import { VaultError } from "../../../base/errors.js";
import { Secret } from "../../../base/secret.js";
import type { VaultChoice } from "../../../project/locate.js";
import { checkPattern, listNames } from "../../../vault/secrets/names.js";
import { existingVault } from "../../transport/vault-address.js";
import { action, type Register } from "../command.js";
import type { Context } from "../context/context.js";
import { localOption } from "../context/global-options.js";
import { warnAfterWrite } from "../context/layer-warnings.js";
import { selectValues } from "../context/selection.js";
import { notify, warn } from "../terminal/output.js";

interface CopyFlags {
  toEnv?: string;
  toFile?: string;
  toGlobal?: boolean;
  overwrite?: boolean;
}

async function copy(
  context: Context,
  names: string[],
  { toEnv, toFile, toGlobal, overwrite }: CopyFlags,
): Promise<void> {
  const destination: VaultChoice = { env: toEnv, file: toFile, global: toGlobal };
  if (Object.values(destination).filter((given) => given !== undefined).length !== 1) {
    throw new VaultError("INVALID", "Say where to copy, with one of --to-env, --to-file and --to-global.");
  }
  names.forEach(checkPattern);
  // Your own values go to your own layer, and no further.
  const from = await context.backend({ ...context.chosen.one, local: context.options.local === true });
  if (!context.options.local && from.file === existingVault(destination)) {
    throw new VaultError("INVALID", `${from.file} is both the source and the destination.`);
  }
  const { values } = await selectValues([from], names, { all: true, unresolved: isAbsolute(from.file) });
  const { secrets: infos } = await from.call("list", { only: names });
  // A secret says that it is one, or it would go unmasked wherever it replaces a setting.
  const secrets = infos.flatMap(({ name, expires, note, secret = true, env, hosts, reference }) => {
    const value = values.get(name);
    return value
      ? { name, expires, note, secret, env, hosts, expand: reference && true, value: new Secret(value) }
      : [];
  });
  const to = await context.vault(await context.target({ create: true, choice: destination }));
  const { added, unchanged, conflicts, annotated = [] } = await to.call("import", { secrets, overwrite });
  if (conflicts.length > 0 && !overwrite) {
    throw new VaultError(
      "FAILED",
      `${to.file} has other values for ${listNames(conflicts)}. Nothing was copied. Pass --overwrite to replace them.`,
    );
  }
  if (added.length + conflicts.length > 0) notify(`Copied ${listNames([...added, ...conflicts].sort())} to ${to.file}`);
  const same = unchanged.filter((name) => !annotated.includes(name));
  if (same.length > 0) notify(`Already the same there: ${listNames(same)}`);
  if (annotated.length > 0) {
    const what = `the expiry, note or mark of ${listNames(annotated)}`;
    if (overwrite) notify(`Copied ${what} to ${to.file}, where the value was the same`);
    else warn(`The value is the same there, but not ${what}. Pass --overwrite to copy that too.`);
  }
  const references = secrets.flatMap(({ name, expand }) => (expand ? name : []));
  if (references.length > 0) notify(`Copied as references, which draw on the values there: ${listNames(references)}`);
  warnAfterWrite(to, [...added, ...conflicts]);
}

export const registerCopy: Register = (program) => {
  program
    .command("copy")
    .description("copy secrets to another vault without showing them")
    .argument("<name...>", "names and globs")
    .option("--to-env <name>", "to this environment")
    .option("--to-file <path>", "to this vault file")
    .option("--to-global", "to the personal vault")
    .option("--overwrite", "replace what differs there: values, expiry, notes and marks")
    .addOption(localOption("to the local layer there, and from yours here too"))
    .action(action(copy));
};
