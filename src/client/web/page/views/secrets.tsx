import { useEffect, useMemo, useState } from "preact/hooks";
import { printable } from "../../../../base/printable.js";
import type { Listed } from "../../contract.js";
import { usePage } from "../context.js";
import { type Deed, Details } from "../dialogs/details.js";
import { ImportForm } from "../dialogs/import.js";
import { DeleteForm, RenameForm } from "../dialogs/naming.js";
import { SecretForm } from "../dialogs/secret-form.js";
import { Button, IconButton, Search, useShortcut } from "../parts/controls.js";
import { Icon } from "../parts/icon.js";
import { Origin } from "../parts/layers.js";
import { Expiry, Notice, When } from "../parts/messages.js";
import { Table } from "../parts/table.js";
import { Value } from "../parts/value.js";
import { count, freshness, matcher } from "../wording.js";

type Form = { kind: "add"; name?: string } | { kind: "import"; dropped?: File } | { kind: Deed; secret: Listed };

const HEAD = (
  <>
    <th>Name</th>
    <th>Value</th>
    <th>Updated</th>
    <th>Expires</th>
    <th>
      <span class="unseen">Actions</span>
    </th>
  </>
);

/** Whether a file is being dragged over the page. `drop` gets one that is let go. */
function useDrop(drop: ((file: File) => void) | undefined): boolean {
  const [over, setOver] = useState(false);
  useEffect(() => {
    const listening = new AbortController();
    const on = (type: "dragover" | "dragleave" | "drop", act: (event: DragEvent) => void): void =>
      addEventListener(type, (event) => event.dataTransfer?.types.includes("Files") && act(event), listening);
    on("dragover", () => setOver(true));
    on("dragleave", (event) => event.relatedTarget === null && setOver(false));
    on("drop", (event) => {
      const file = event.dataTransfer?.files[0];
      setOver(false);
      if (file) drop?.(file);
    });
    return () => listening.abort();
  }, [drop]);
  return over && drop !== undefined;
}

function Row({ secret, onOpen, onEdit }: { secret: Listed; onOpen(): void; onEdit(): void }) {
  const { readOnly } = usePage();
  const { name, note, stamp, updated, expires, plain, broken, reference, layer } = secret;
  return (
    <>
      <th scope="row">
        <button type="button" class="name" title={name} onClick={onOpen}>
          {name}
        </button>
        <span class="note">
          <Origin secret={secret} />
          {reference && <span class="origin">Reference</span>}
          {note && <span>{printable(note)}</span>}
        </span>
      </th>
      <td>
        <Value key={stamp} name={name} plain={plain} broken={broken} expired={freshness(expires) === "expired"} />
      </td>
      <td class="soft">
        <When time={updated} />
      </td>
      <td class={expires ? "soft" : "soft never"}>
        <Expiry expires={expires} />
      </td>
      <td>
        {!readOnly && (
          <IconButton icon="edit" label={`${layer.kind === "base" ? "Override" : "Edit"} ${name}`} onClick={onEdit} />
        )}
        <IconButton icon="more" label={`Details and history of ${name}`} onClick={onOpen} />
      </td>
    </>
  );
}

interface FormsProps {
  form: Form;
  byName: Map<string, Listed>;
  onRenamed(to: string): void;
  onClose(): void;
}

function Forms({ form, byName, onRenamed, onClose }: FormsProps) {
  if (form.kind === "add") return <SecretForm name={form.name} byName={byName} onClose={onClose} />;
  if (form.kind === "import") return <ImportForm byName={byName} dropped={form.dropped} onClose={onClose} />;
  if (form.kind === "delete") return <DeleteForm secret={form.secret} onClose={onClose} />;
  if (form.kind === "rename")
    return <RenameForm secret={form.secret} byName={byName} onRenamed={onRenamed} onClose={onClose} />;
  const mode = form.kind === "regenerate" ? "random" : "text";
  return <SecretForm base={form.secret} byName={byName} mode={mode} onClose={onClose} />;
}

interface SecretsProps {
  secrets: Listed[];
  /** A name that was picked in the grid: it is opened, or offered for adding. */
  wanted: string | undefined;
  onServed(): void;
}

/** The list of an unlocked vault, and every dialog that it leads to. */
export function Secrets({ secrets, wanted, onServed }: SecretsProps) {
  const { readOnly } = usePage();
  const [search, setSearch] = useState("");
  const [opened, setOpened] = useState<string>();
  const [form, setForm] = useState<Form>();
  const byName = useMemo(() => new Map(secrets.map((secret) => [secret.name, secret])), [secrets]);
  const rows = useMemo(() => {
    const matches = matcher(search);
    return secrets.filter(({ name, note = "" }) => matches(`${name} ${note}`));
  }, [secrets, search]);
  const shown = opened === undefined ? undefined : byName.get(opened);
  const add = (): void => setForm({ kind: "add" });
  const paste = (): void => setForm({ kind: "import" });
  const takesFiles = !readOnly && (form === undefined || form.kind === "import");
  const dragging = useDrop(takesFiles ? (dropped) => setForm({ kind: "import", dropped }) : undefined);
  useShortcut("n", () => !readOnly && add());
  // A deleted secret's sheet must not come back with its name. An effect would run late, and could close the next sheet.
  if (opened !== undefined && !shown) setOpened(undefined);
  useEffect(() => {
    if (wanted === undefined) return;
    if (byName.has(wanted)) setOpened(wanted);
    else setForm({ kind: "add", name: wanted });
    onServed();
  }, [wanted]);

  function renamed(to: string): void {
    setForm(undefined);
    setOpened(to);
  }

  const buttons = !readOnly && (
    <div class="buttons">
      <Button icon="upload" onClick={paste}>
        Import
      </Button>
      <Button icon="plus" tone="primary" onClick={add}>
        Add secret
      </Button>
    </div>
  );
  const advice = "Add one, or drop a `.env` file anywhere on this page to import it.";
  return (
    <>
      {secrets.length === 0 ? (
        <Notice icon="key" title="No secrets yet" text={readOnly ? "This grant covers none so far." : advice}>
          {buttons}
        </Notice>
      ) : (
        <div class="toolbar">
          <Search label="Search names and notes" value={search} onInput={setSearch} />
          <span class="tally" role="status">
            {rows.length < secrets.length && `${rows.length.toLocaleString("en")} of `}
            {count(secrets.length, "secret")}
          </span>
          {buttons}
        </div>
      )}
      {secrets.length > 0 && rows.length === 0 && (
        <Notice icon="search" title="Nothing matches" text="The search looks at names and notes, never at values.">
          <Button onClick={() => setSearch("")}>Clear the search</Button>
        </Notice>
      )}
      {rows.length > 0 && (
        <Table
          label="Secrets"
          kind="secrets"
          rowHeight={58}
          head={HEAD}
          rows={rows}
          keyOf={({ name }) => name}
          query={search}
        >
          {(secret) => (
            <Row
              secret={secret}
              onOpen={() => setOpened(secret.name)}
              onEdit={() => setForm({ kind: "edit", secret })}
            />
          )}
        </Table>
      )}
      {shown && (
        <Details
          key={shown.name}
          secret={shown}
          onDeed={(kind) => setForm({ kind, secret: shown })}
          onClose={() => setOpened(undefined)}
        />
      )}
      {form && <Forms form={form} byName={byName} onRenamed={renamed} onClose={() => setForm(undefined)} />}
      {dragging && (
        <div class="drop">
          <Icon name="upload" />
          Drop it to see what it would import
        </div>
      )}
    </>
  );
}
