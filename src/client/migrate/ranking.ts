// Where the layers of a plan give another value than the files did.
import { listNames } from "../../vault/secrets/names.js";
import type { Assignment } from "../formats/import/collector.js";
import { isAssignment } from "../formats/import/expand.js";
import type { Plan, Scene } from "./plan.js";

function assignmentsOf({ moves }: Plan, name: string): ReadonlyMap<string, Assignment> {
  return moves.find(({ file }) => file.name === name)?.file.content.assignments ?? new Map();
}

function nextWarnings(plan: Plan, { mode, view }: Scene): string[] {
  const mine = [...assignmentsOf(plan, ".env.local").values()];
  if (mode === "test") {
    const names = mine.flatMap((each) => (view.get(each.name) === each ? each.name : []));
    const fact = `Next.js leaves out .env.local in tests, but -e test takes ${listNames(names)} from it`;
    return names.length > 0 ? [`${fact}. Add --no-local to leave it out.`] : [];
  }
  const names = mine.flatMap(({ name, value }) => {
    const winner = view.get(name);
    return isAssignment(winner) && winner.source === `.env.${mode}` && winner.value !== value ? name : [];
  });
  const fact = `.env.${mode} wins over .env.local for ${listNames(names)}, as in Vite. Next.js ranks them the other way`;
  return names.length > 0 ? [`${fact}: to keep your own values there, put them in .env.${mode}.local.`] : [];
}

function hiddenWarnings({ moves }: Plan, { mode, view }: Scene): string[] {
  const own = moves.filter(({ file }) => file.mode === undefined || file.mode === mode);
  const hidden = new Set(
    own.flatMap(({ items }) => items.flatMap(({ name }) => (isAssignment(view.get(name)) ? [] : name))),
  );
  const where = mode === undefined ? "" : ` under -e ${mode}`;
  return hidden.size > 0 ? [`A vault has its own ${listNames([...hidden])}, which wins over the files${where}.`] : [];
}

export function rankingWarnings(plan: Plan): string[] {
  const scenes = plan.scenes.filter(({ local }) => local);
  return [...new Set(scenes.flatMap((scene) => [nextWarnings, hiddenWarnings].flatMap((each) => each(plan, scene))))];
}
