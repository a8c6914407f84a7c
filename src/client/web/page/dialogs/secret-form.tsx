import { useState } from "preact/hooks";
import type { SecretInfo } from "../../../../vault/info.js";
import { MAX_NOTE_LENGTH } from "../../../../vault/limits.js";
import { usePage, useTask } from "../context.js";
import { Button, Field, VERBATIM } from "../parts/controls.js";
import { FormDialog } from "../parts/dialog.js";
import { Alert } from "../parts/messages.js";
import { freshness, relative } from "../wording.js";
import { BLANK, type Draft, storable, ValueField } from "./value-field.js";

const LIFETIMES = {
  never: "Never",
  "1h": "In an hour",
  "1d": "In a day",
  "7d": "In a week",
  "30d": "In 30 days",
  "90d": "In 90 days",
  "365d": "In a year",
  other: "After…",
};

interface SecretFormProps {
  /** The secret as it was when the form opened; none for a new one. */
  base?: SecretInfo;
  /** The same secret as it is now. */
  latest?: SecretInfo;
  /** A name to start a new one with. */
  name?: string;
  mode?: Draft["mode"];
  onClose(): void;
}

interface ExpiryFieldProps {
  /** The expiry that may be kept. */
  kept: string | undefined;
  choice: string;
  setChoice(choice: string): void;
  other: string;
  setOther(duration: string): void;
}

function ExpiryField({ kept, choice, setChoice, other, setOther }: ExpiryFieldProps) {
  return (
    <div class="pair">
      <Field label="Expires">
        {(control) => (
          <select value={choice} onChange={(event) => setChoice(event.currentTarget.value)} {...control}>
            {kept && <option value="keep">As it is: {relative(kept)}</option>}
            {Object.entries(LIFETIMES).map(([ttl, label]) => (
              <option key={ttl} value={ttl}>
                {label}
              </option>
            ))}
          </select>
        )}
      </Field>
      {choice === "other" && (
        <Field label="Duration">
          {(control) => (
            <input
              required
              placeholder="1h30m"
              value={other}
              onInput={(event) => setOther(event.currentTarget.value)}
              {...control}
              {...VERBATIM}
            />
          )}
        </Field>
      )}
    </div>
  );
}

/** Adds a secret, or edits one. A save over a value that has changed meanwhile is refused, until the user accepts that. */
export function SecretForm({ base, latest, name: suggested = "", mode = "text", onClose }: SecretFormProps) {
  const { ask, tell } = usePage();
  const task = useTask();
  const [name, setName] = useState(base?.name ?? suggested);
  const [draft, setDraft] = useState({ ...BLANK, mode });
  const [note, setNote] = useState<string>();
  const [lifetime, setLifetime] = useState("keep");
  const [other, setOther] = useState("");
  const [ifRevision, setIfRevision] = useState(base?.revision ?? null);
  const overtaken = base !== undefined && (latest?.revision ?? null) !== ifRevision && !task.busy;

  const value = storable(draft);
  const expired = freshness(latest?.expires) === "expired";
  // A new value under an expiry that has passed would never be served.
  const kept = value && expired ? undefined : latest?.expires;
  const choice = lifetime === "keep" && !kept ? "never" : lifetime;

  async function save(): Promise<void> {
    if (draft.mode === "file" && !value) throw new Error("Choose a file first.");
    if (!latest && !value) throw new Error("Enter a value, or have one generated.");
    await ask("save", { name: name.trim(), value, note, ttl: choice === "other" ? other : choice, ifRevision });
    tell(`${base ? "Saved" : "Added"} ${name.trim()}`);
    onClose();
  }

  function accept(): void {
    setIfRevision(latest?.revision ?? null);
    // What was revealed is no longer what is stored, so it counts as a new value even if it was not touched.
    setDraft({ ...draft, original: undefined });
    task.clear();
  }

  return (
    <FormDialog
      title={base ? `Edit ${base.name}` : "Add a secret"}
      verb={base ? "Save" : "Add secret"}
      busy={task.busy}
      error={task.error}
      onSubmit={() => task.run(save)}
      onClose={onClose}
    >
      {overtaken && (
        <div class="overtaken">
          <Alert
            tone="warn"
            text={`${name} was ${latest ? "given a new value" : "deleted"} while this form was open.`}
          />
          <Button onClick={accept}>{latest ? "Let mine replace it" : "Let mine bring it back"}</Button>
        </div>
      )}
      {!base && (
        <Field label="Name">
          {(control) => (
            <input
              class="mono"
              required
              placeholder="API_KEY"
              value={name}
              data-first={!suggested || undefined}
              onInput={(event) => setName(event.currentTarget.value)}
              {...control}
              {...VERBATIM}
            />
          )}
        </Field>
      )}
      <ValueField
        draft={draft}
        change={(part) => setDraft((before) => ({ ...before, ...part }))}
        stored={expired ? undefined : latest?.name}
        isNew={!latest}
        first={Boolean(base ?? suggested)}
        task={task}
      />
      <Field label="Note" hint="Optional. Names and notes can be read without the key.">
        {(control) => (
          <input
            maxLength={MAX_NOTE_LENGTH}
            value={note ?? latest?.note ?? ""}
            onInput={(event) => setNote(event.currentTarget.value)}
            {...control}
            {...VERBATIM}
          />
        )}
      </Field>
      <ExpiryField kept={kept} choice={choice} setChoice={setLifetime} other={other} setOther={setOther} />
    </FormDialog>
  );
}
