// The check before anything is deleted. It works out each value from the files, with no template and no resolver.
import { VaultError } from "../../base/errors.js";
import { selectLayers } from "../../project/layers.js";
import { listNames } from "../../vault/secrets/names.js";
import { isAssignment } from "../formats/import/expand.js";
import { type Piece, usesIn } from "../formats/import/spelling.js";
import type { Open } from "./apply.js";
import type { Plan, Scene } from "./plan.js";

/** What the files give for each name. `stored` supplies the names that only a vault has. */
function evaluator(
  { readings }: Plan,
  { view }: Scene,
  stored: ReadonlyMap<string, Uint8Array>,
): (name: string) => Buffer | undefined {
  const done = new Map<string, Buffer | undefined>();
  const join = (pieces: readonly Piece[]): Buffer =>
    Buffer.concat(
      pieces.map((piece) => {
        if (typeof piece === "string") return Buffer.from(piece);
        const value = valueFor(piece.name);
        return value && !(piece.fallback?.ifEmpty && value.length === 0) ? value : join(piece.fallback?.pieces ?? []);
      }),
    );
  const valueFor = (name: string): Buffer | undefined => {
    if (!done.has(name)) {
      const [entry, bytes] = [view.get(name), stored.get(name)];
      done.set(
        name,
        isAssignment(entry) ? join(readings.get(entry)?.pieces ?? []) : entry && bytes && Buffer.from(bytes),
      );
    }
    return done.get(name);
  };
  return valueFor;
}

/** Reads each environment as `run` would, with and without local layers, and throws if it differs from the files. */
export async function readBack(plan: Plan, open: Open): Promise<void> {
  for (const scene of plan.scenes.filter(({ vault }) => plan.vaults.includes(vault))) {
    const own = [...scene.view.values()].filter(isAssignment);
    if (own.length === 0) continue;
    const drawn = own.flatMap((each) => usesIn(plan.readings.get(each)?.pieces ?? []));
    const only = [...new Set([...own, ...drawn].map(({ name }) => name))];
    const { values } = await selectLayers([await open(scene.vault, scene.local)], only, { all: true });
    const expected = evaluator(plan, scene, values);
    const wrong = own.flatMap(({ name }) => {
      const value = values.get(name);
      return value && expected(name)?.equals(value) ? [] : name;
    });
    if (wrong.length > 0) {
      const fact = `${scene.vault} does not give what the files do for ${listNames(wrong)}`;
      throw new VaultError("FAILED", `${fact}. No file was deleted. Look at \`env-vault list --long\`.`);
    }
  }
}
