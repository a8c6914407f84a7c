import { causeOf, VaultError } from "../../base/errors.js";
import { commandsOn } from "../../project/advice.js";
import { knownStackOf } from "../../project/stack.js";
import { findIn, listIn } from "../../project/stack-reading.js";
import { listNames } from "../../vault/secrets/names.js";
import { referencesTo, relatedVaults } from "./effects.js";

/** How a front end reaches another vault, and where it says what happened. */
export interface Following {
  /** Sends `retarget` to the vault at `file`. */
  retarget(file: string): Promise<{ references: string[] }>;
  notify(message: string): void;
  warn(message: string): void;
}

/** Has the references in other layers follow a rename in the vault at `path`, where they would otherwise break. */
export async function followRename(
  path: string,
  from: string,
  to: string,
  { retarget, notify, warn }: Following,
): Promise<void> {
  const [stranded, overrides, unbound] = [new Set<string>(), new Set<string>(), new Set<string>()];
  const related = relatedVaults(path);
  for (const { stack } of related) {
    const holder = findIn(stack, from)?.layer.label;
    if (holder !== undefined) overrides.add(holder);
    else for (const { layer } of referencesTo(stack, from)) stranded.add(layer.label);
  }
  for (const { stack } of related) {
    const [old, now] = [from, to].map((name) => listIn(stack, [name])[0]);
    const [bound, loose] = old?.hosts ? [old, now] : [now, old];
    // An override has the hosts of the value that it hides, and no longer does.
    if (bound?.hosts && loose && !loose.hosts)
      unbound.add(
        `${loose.name} in ${loose.layer} no longer has the hosts of ${bound.name}. Give it its own with --keep-value --hosts.`,
      );
  }
  for (const message of unbound) warn(message);
  const below = knownStackOf(path).slice(0, knownStackOf(path).indexOf(path));
  for (const file of stranded) {
    const stuck = (why: string): void => warn(`References in ${file} still name ${from}. ${why}`);
    if (below.includes(file)) stuck("It is a base, which other vaults may share, so it was left as it is.");
    else {
      await retarget(file).then(
        ({ references }) => notify(`Updated ${listNames(references)} in ${file}`),
        (error: unknown) =>
          stuck(`${error instanceof VaultError ? error.fact : causeOf(error)} Store them again with --expand.`),
      );
    }
  }
  for (const file of overrides) {
    warn(
      `${file} has its own ${from}, which is no longer the same name. To keep them in step, run ${commandsOn(file)(`rename ${from} ${to}`)}.`,
    );
  }
}
