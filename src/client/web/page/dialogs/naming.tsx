import { useState } from "preact/hooks";
import { usePage, useTask } from "../context.js";
import { Field, VERBATIM } from "../parts/controls.js";
import { FormDialog } from "../parts/dialog.js";

export function RenameForm(props: { name: string; onRenamed(to: string): void; onClose(): void }) {
  const { ask, tell } = usePage();
  const task = useTask();
  const [to, setTo] = useState(props.name);
  async function rename(): Promise<void> {
    await ask("rename", { from: props.name, to: to.trim() });
    tell(`Renamed ${props.name} to ${to.trim()}`);
    props.onRenamed(to.trim());
  }
  return (
    <FormDialog
      title={`Rename ${props.name}`}
      verb="Rename"
      busy={task.busy}
      error={task.error}
      onSubmit={() => task.run(rename)}
      onClose={props.onClose}
    >
      <Field label="New name" hint="Its history moves with it. Programs that read the old name will not find it.">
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
    </FormDialog>
  );
}

export function DeleteForm({ name, onClose }: { name: string; onClose(): void }) {
  const { ask, tell } = usePage();
  const task = useTask();
  async function remove(): Promise<void> {
    await ask("delete", { name });
    tell(`Deleted ${name}`);
    onClose();
  }
  return (
    <FormDialog
      title={`Delete ${name}?`}
      verb="Delete"
      danger
      busy={task.busy}
      error={task.error}
      onSubmit={() => task.run(remove)}
      onClose={onClose}
    >
      <p>Its value and all of its past values are removed from the vault. This cannot be undone.</p>
    </FormDialog>
  );
}
