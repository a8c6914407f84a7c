import { useState } from "preact/hooks";
import { printable } from "../../../../base/printable.js";
import type { Listed } from "../../contract.js";
import { useLoaded, usePage, useTask } from "../context.js";
import { Field, VERBATIM } from "../parts/controls.js";
import { FormDialog } from "../parts/dialog.js";
import { within } from "../parts/layers.js";
import { Alert, Prose } from "../parts/messages.js";
import { count } from "../wording.js";

const MOST_EFFECTS = 20;

interface RenameFormProps {
  secret: Listed;
  byName: Map<string, Listed>;
  onRenamed(to: string): void;
  onClose(): void;
}

export function RenameForm({ secret: { name, layer }, byName, onRenamed, onClose }: RenameFormProps) {
  const { ask, tell } = usePage();
  const task = useTask();
  const [to, setTo] = useState(name);
  const taken = to.trim() === name ? undefined : byName.get(to.trim());
  async function rename(): Promise<void> {
    const { references } = await ask("rename", { from: name, to: to.trim(), vault: layer.id });
    const followed =
      references.length > 0
        ? `. ${count(references.length, "reference")} followed: ${references.slice(0, MOST_EFFECTS).join(", ")}`
        : "";
    tell(`Renamed ${name} to ${to.trim()}${within(layer)}${followed}`);
    onRenamed(to.trim());
  }
  return (
    <FormDialog
      title={`Rename ${name}${printable(within(layer))}`}
      verb="Rename"
      busy={task.busy}
      error={task.error}
      onSubmit={() => task.run(rename)}
      onClose={onClose}
    >
      <Field
        label="New name"
        hint="Its history moves with it, and references follow. Programs that read the old name will not find it."
      >
        {(control) => (
          <input
            class="mono"
            required
            data-first
            value={to}
            onInput={(event) => setTo(event.currentTarget.value)}
            {...control}
            {...VERBATIM}
          />
        )}
      </Field>
      <Alert
        tone="warn"
        text={
          taken &&
          taken.layer.id !== layer.id &&
          !task.busy &&
          `${taken.layer.label} has a ${taken.name} too. One will hide the other.`
        }
      />
    </FormDialog>
  );
}

export function DeleteForm({ secret: { name, layer }, onClose }: { secret: Listed; onClose(): void }) {
  const { ask, tell } = usePage();
  const task = useTask();
  const { value: effects, error } = useLoaded(() => ask("effects", { name, vault: layer.id }), name);
  const unshown = (effects?.length ?? 0) - MOST_EFFECTS;
  async function remove(): Promise<void> {
    await ask("delete", { name, vault: layer.id });
    tell(`Deleted ${name}${within(layer)}`);
    onClose();
  }
  return (
    <FormDialog
      title={`Delete ${name}${printable(within(layer))}?`}
      verb="Delete"
      danger
      disabled={!effects && !error}
      busy={task.busy}
      error={task.error}
      onSubmit={() => task.run(remove)}
      onClose={onClose}
    >
      <p>
        <Prose
          text={`Its value and all of its past values are removed from \`${layer.path}\`. This cannot be undone.`}
        />
      </p>
      {effects?.slice(0, MOST_EFFECTS).map((effect) => (
        <Alert key={effect} tone="warn" text={effect} />
      ))}
      <Alert tone="warn" text={unshown > 0 && `And ${count(unshown, "more warning")}.`} />
      <Alert tone="warn" text={error && `References to it could not be looked for. ${error}`} />
    </FormDialog>
  );
}
