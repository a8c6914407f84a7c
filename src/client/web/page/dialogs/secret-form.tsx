import { useState } from "preact/hooks";
import { printable } from "../../../../base/printable.js";
import { MAX_NOTE_LENGTH } from "../../../../vault/limits.js";
import { splitHosts } from "../../../../vault/secrets/hosts.js";
import type { Layer, Listed } from "../../contract.js";
import { type Page, usePage, useTask } from "../context.js";
import { Checkbox, Field, VERBATIM } from "../parts/controls.js";
import { FormDialog } from "../parts/dialog.js";
import { prepare, TargetField, within } from "../parts/layers.js";
import { Alert, Caution } from "../parts/messages.js";
import { freshness } from "../wording.js";
import { ExpiryField } from "./expiry-field.js";
import { BLANK, type Draft, loaded, storable, ValueField } from "./value-field.js";

interface SecretFormProps {
  /** The secret as it was when the form opened; none for a new one. */
  base?: Listed;
  /** The list as it is now. */
  byName: Map<string, Listed>;
  /** A name to start a new one with. */
  name?: string;
  mode?: Draft["mode"];
  onClose(): void;
}

/** Where a form may write, the usual choice first. A personal value stays in its layer. */
function targetsFor({ own, local }: Page, base: Listed | undefined): [Layer, ...Layer[]] {
  if (base?.layer.kind === "local") return [base.layer];
  return [own, ...(local ? [local] : []), ...(base?.layer.kind === "base" ? [base.layer] : [])];
}

function firstDraft(base: Listed | undefined, mode: Draft["mode"]): Draft {
  const expand = base?.reference !== undefined;
  // What the list shows of a reference is its result, which must not take the template's place.
  return { ...BLANK, mode, expand, ...(base?.plain !== undefined && !expand && loaded(base.plain)) };
}

/** What a value in `target` would mean for `winner`, the one that is served now. */
function rivalry({ own, local }: Page, target: Layer, winner: Listed | undefined): string | false {
  if (!winner || winner.layer.id === target.id) return false;
  const { name, layer, hides } = winner;
  const isHidden = layer.id === local?.id || hides.some(({ id }) => id === target.id);
  if (isHidden) return `${layer.label} has its own ${name}, which wins here.`;
  const where = target.id === own.id ? `in ${own.label}` : "on this machine";
  return `This overrides ${name} ${where}. The value in ${layer.label} stays as it is.`;
}

/** Adds a secret, or edits one. A save over a value that has changed meanwhile is refused, until the user accepts that. */
export function SecretForm({ base, byName, name: suggested = "", mode = "text", onClose }: SecretFormProps) {
  const page = usePage();
  const task = useTask();
  const targets = targetsFor(page, base);
  const [target, setTarget] = useState(targets[0]);
  const [name, setName] = useState(base?.name ?? suggested);
  const [draft, setDraft] = useState(() => firstDraft(base, mode));
  const [note, setNote] = useState<string>();
  const [hosts, setHosts] = useState<string>();
  const [marked, setMarked] = useState<boolean>();
  const [lifetime, setLifetime] = useState("keep");
  const [other, setOther] = useState("");
  /** The entry that the user has agreed to replace, in each layer. */
  const [accepted, setAccepted] = useState(new Map<string, Listed | undefined>(base && [[base.layer.id, base]]));

  const winner = byName.get(name.trim());
  const expected = accepted.get(target.id);
  // The list says nothing of an entry that another layer hides, so that is taken to be unchanged. The save checks.
  const isHidden = winner?.hides.some(({ id }) => id === target.id);
  const latest = base && (winner?.layer.id === target.id ? winner : isHidden ? expected : undefined);
  const overtaken = latest?.revision !== expected?.revision && !task.busy;
  /** What the form starts from: the target's entry, or else the one that it is to override. */
  const source = latest ?? (base?.layer.id === target.id ? undefined : base);

  const expand = draft.mode === "text" && draft.expand;
  const wasReference = source?.reference !== undefined;
  // The mark belongs to a version, so a change of it stores the value again, as an override does.
  const needsValue = !latest || expand !== wasReference;
  const unchanged = needsValue && draft.mode === "text" && draft.original !== undefined;
  const value = storable(draft) ?? (unchanged ? { text: draft.original ?? "" } : undefined);
  const isSetting = marked ?? (draft.mode !== "random" && source?.secret === false);
  const expired = freshness(source?.expires) === "expired";
  // A new value under an expiry that has passed would never be served.
  const kept = value && expired ? undefined : latest?.expires;
  const choice = lifetime === "keep" && !kept ? "never" : lifetime;
  const oldHosts = source?.hosts?.join(", ") ?? "";
  const overrides = source && (source.layer.id !== target.id || source.hides.length > 0);

  async function save(): Promise<void> {
    if (draft.mode === "file" && !value) throw new Error("Choose a file first.");
    if (!latest && !value) throw new Error("Enter a value, or have one generated.");
    if (needsValue && !value) throw new Error("To change whether it is a reference, reveal it or enter a new value.");
    await prepare(page, target);
    await page.ask("save", {
      vault: target.id,
      name: name.trim(),
      value,
      note: note ?? (latest ? undefined : source?.note),
      ttl: choice === "other" ? other : choice,
      ifRevision: expected?.revision ?? null,
      expand: (value && expand) || undefined,
      // Sent only to change them, since that may have to be confirmed.
      hosts: hosts === undefined || hosts === oldHosts ? undefined : splitHosts(hosts),
      secret: isSetting === (latest?.secret === false) ? undefined : !isSetting,
    });
    page.tell(`${base ? "Saved" : "Added"} ${name.trim()}${within(target)}`);
    onClose();
  }

  function accept(): void {
    setAccepted(new Map(accepted).set(target.id, latest));
    // What was revealed is no longer what is stored, so it counts as a new value even if it was not touched.
    setDraft({ ...draft, original: undefined });
    task.clear();
  }

  const verb = base?.layer.id === target.id ? "Edit" : "Override";
  return (
    <FormDialog
      title={base ? `${verb} ${base.name}${printable(within(target))}` : "Add a secret"}
      verb={base ? "Save" : "Add secret"}
      busy={task.busy}
      error={task.error}
      onSubmit={() => task.run(save)}
      onClose={onClose}
    >
      {overtaken && (
        <Caution
          texts={[`${name} was ${latest ? "given a new value" : "deleted"} while this form was open.`]}
          verb={latest ? "Let mine replace it" : "Let mine bring it back"}
          onClick={accept}
        />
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
      <TargetField choices={targets} target={target} onChange={setTarget} />
      <Alert tone="warn" text={!task.busy && rivalry(page, target, winner)} />
      <ValueField
        draft={draft}
        change={(part) => setDraft((before) => ({ ...before, ...part }))}
        stored={expired ? undefined : source}
        isNew={!latest}
        first={Boolean(base ?? suggested)}
        task={task}
      />
      <Alert
        tone="warn"
        text={
          wasReference && !expand && "It is a reference now. Once this is saved, it no longer follows other values."
        }
      />
      <Checkbox checked={isSetting} onChange={setMarked}>
        A setting, such as a port: not secret, so not masked
      </Checkbox>
      <Field label="Note" hint="Optional. Names and notes can be read without the key.">
        {(control) => (
          <input
            maxLength={MAX_NOTE_LENGTH}
            value={note ?? source?.note ?? ""}
            onInput={(event) => setNote(event.currentTarget.value)}
            {...control}
            {...VERBATIM}
          />
        )}
      </Field>
      <Field
        label="Hosts"
        hint={`Optional. Where run --proxy may send it.${overrides ? " With none, those of the layer below apply." : ""}`}
      >
        {(control) => (
          <input
            class="mono"
            placeholder="api.example.com, *.example.org"
            value={hosts ?? oldHosts}
            onInput={(event) => setHosts(event.currentTarget.value)}
            {...control}
            {...VERBATIM}
          />
        )}
      </Field>
      <ExpiryField kept={kept} choice={choice} setChoice={setLifetime} other={other} setOther={setOther} />
    </FormDialog>
  );
}
