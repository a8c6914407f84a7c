import { printable } from "../../../../base/printable.js";
import type { Layer, Listed } from "../../contract.js";
import { type Page, usePage } from "../context.js";
import { Field } from "./controls.js";

export function labelsOf(layers: Layer[]): string {
  return printable(layers.map(({ label }) => label).join(", "));
}

/** Where a value comes from and what it hides, in a few words. Nothing, for one that is simply the vault's own. */
export function originOf({ layer, hides }: Pick<Listed, "layer" | "hides">): string | undefined {
  const hidden = hides.length > 0 ? `, hides ${labelsOf(hides)}` : "";
  if (layer.kind === "local") return `Local${hidden || " only"}`;
  if (layer.kind === "base") return `Inherited from ${printable(layer.label)}${hidden}`;
  return hidden ? `Overrides ${labelsOf(hides)}` : undefined;
}

export function Origin({ secret }: { secret: Listed }) {
  const origin = originOf(secret);
  if (!origin) return null;
  return (
    <span class={`origin ${secret.layer.kind}`} title={`${origin}. It is in ${printable(secret.layer.path)}.`}>
      {origin}
    </span>
  );
}

/** The end of a sentence about a write, where that was not to the vault itself. */
export function within(layer: Layer): string {
  return layer.kind === "own" ? "" : ` in ${layer.label}`;
}

/** Makes the local layer, if `target` is that and it is not there yet. */
export async function prepare({ ask, local }: Page, target: Layer): Promise<void> {
  if (target.id === local?.id && !local.exists) await ask("createLocal", {});
}

const REACH = {
  own: "for everyone who shares it",
  base: "for everyone, and for every vault that extends it",
  local: "on this machine only",
};

/** Chooses the layer that a form writes to. With one choice, it only says so if that is not the vault itself. */
export function TargetField(props: { choices: Layer[]; target: Layer; onChange(target: Layer): void }) {
  const { choices, target, onChange } = props;
  const { own } = usePage();
  if (choices.length === 1 && target.id === own.id) return null;
  return (
    <Field label="Save in">
      {(control) => (
        <select
          value={target.id}
          disabled={choices.length === 1}
          onChange={(event) => onChange(choices[event.currentTarget.selectedIndex] ?? target)}
          {...control}
        >
          {choices.map(({ id, label, kind }) => (
            <option key={id} value={id}>
              {printable(label)}: {REACH[kind]}
            </option>
          ))}
        </select>
      )}
    </Field>
  );
}
