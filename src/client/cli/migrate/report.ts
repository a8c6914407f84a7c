import { existsSync } from "node:fs";
import { basename } from "node:path";
import { readExtends } from "../../../vault/file/load.js";
import { listNames } from "../../../vault/secrets/names.js";
import { isTracked } from "../../git/status.js";
import { whyKept } from "../../migrate/cleanup.js";
import type { Item, Move, Plan } from "../../migrate/plan.js";
import { rankingWarnings } from "../../migrate/ranking.js";
import { historyWarnings, isRepository } from "../../migrate/repository.js";
import { count, notify, warn } from "../terminal/output.js";

function showMove({ file, target, items }: Move, width: number): void {
  const whose = file.isLocal ? "yours alone" : "shared";
  notify(
    `  ${file.name.padEnd(width)} -> ${basename(target)} (${existsSync(target) ? "" : "new, "}${whose}): ${count(items.length, "name")}`,
  );
  const kinds: [string, (item: Item) => unknown][] = [
    ["references", ({ isReference }) => isReference],
    ["settings, which are not masked", ({ isSetting }) => isSetting],
    ["notes from comments", ({ note }) => note],
  ];
  for (const [title, applies] of kinds) {
    const names = items.filter(applies).map(({ name }) => name);
    if (names.length > 0) notify(`      ${title}: ${listNames(names)}`);
  }
}

export function showPlan(plan: Plan): void {
  const { base, vaults, moves, others, folder } = plan;
  notify("The plan:");
  const width = Math.max(...moves.map(({ file }) => file.name.length));
  for (const move of moves) showMove(move, width);
  for (const path of vaults) {
    if (path === base || (existsSync(path) && readExtends(path).length > 0)) continue;
    notify(
      `  ${basename(path)} will extend ${basename(base)}${existsSync(path) ? "" : ", and have the same ways in"}.`,
    );
  }
  notify(`  .gitignore will hide the plaintext and your local layers, and not the shared vaults.`);
  if (isRepository(folder)) notify("  `env-vault git setup` will be run.");
  if (others.length > 0) notify(`  Left alone: ${listNames(others)}`);
  if (moves.some(({ items }) => items.some(({ note }) => note)))
    notify("Notes are not encrypted: like names, they are readable by anyone who has the vault file.");
  [...plan.warnings, ...rankingWarnings(plan), ...historyWarnings(plan)].forEach(warn);
  for (const move of moves) {
    const reason = whyKept(move);
    if (reason !== undefined) warn(`${move.file.name} will not be deleted: ${reason}.`);
  }
}

/** How to use what was made. No loader picks a mode's file any more, so each environment has to be named. */
export function showNextSteps({ moves, vaults }: Plan): void {
  const changed = vaults.filter((path) => !isTracked(path) || moves.some(({ target }) => target === path));
  if (changed.length > 0) notify(`Commit ${changed.map((path) => basename(path)).join(", ")}.`);
  notify("Start your commands like this:");
  notify("  env-vault run -- COMMAND");
  for (const mode of new Set(moves.flatMap(({ file }) => file.mode ?? [])))
    notify(`  env-vault run -e ${mode} -- COMMAND    wherever .env.${mode} applied`);
}
