import { useEffect, useState } from "preact/hooks";
import { printable } from "../../../../base/printable.js";
import type { Layer, Listed, Replies } from "../../contract.js";
import type { Request } from "../../requests.js";
import { usePage, useTask } from "../context.js";
import { Checkbox, Field, FileButton, VERBATIM } from "../parts/controls.js";
import { FormDialog } from "../parts/dialog.js";
import { prepare, TargetField, within } from "../parts/layers.js";
import { Alert } from "../parts/messages.js";
import { Table } from "../parts/table.js";
import { Failure } from "../server.js";
import { readUpload } from "../transfer.js";
import { count } from "../wording.js";

type Source = Omit<Request<"preview">, "vault" | "fresh">;
type Preview = Replies["preview"];

const MOST_FILE_MIB = 16;
const MOST_WARNINGS = 5;
const ENCODINGS = ["windows-1252", "windows-1250", "windows-1251", "shift_jis", "gbk", "big5", "euc-kr"];

/** By custom, a file such as `.env.local` holds one person's values. */
function isPersonal(file: string): boolean {
  return /\.local$/i.test(file);
}

interface PlanProps {
  preview: Preview;
  /** What there is to say of a name besides its fate. */
  remarkOn(name: string): string | undefined;
  replace: boolean;
  setReplace(on: boolean): void;
}

function Plan({ preview, remarkOn, replace, setReplace }: PlanProps) {
  const { added, conflicts, unchanged, warnings } = preview;
  const rows = [
    ...conflicts.map(({ name }) => ({
      name,
      tone: "warn",
      fate: replace ? "Will be replaced" : "Differs, left as it is",
    })),
    ...added.map(({ name }) => ({ name, tone: "good", fate: "New" })),
    ...unchanged.map((name) => ({ name, tone: "", fate: "Unchanged" })),
  ];
  const unshown = warnings.length - MOST_WARNINGS;
  return (
    <>
      <p>
        {rows.length === 0
          ? "There are no secrets in it. Each line should read NAME=value."
          : `${count(rows.length, "name")}: ${added.length} new, ${conflicts.length} different, ${unchanged.length} unchanged.`}
      </p>
      {rows.length > 0 && (
        <Table
          label="What the import would do"
          kind="plan"
          rowHeight={36}
          head={
            <>
              <th>Name</th>
              <th>Result</th>
            </>
          }
          rows={rows}
          keyOf={({ name }) => name}
        >
          {({ name, tone, fate }) => (
            <>
              <td>
                <span class="mono">{name}</span> <span class="origin">{remarkOn(name)}</span>
              </td>
              <td>
                <span class={`badge ${tone}`}>{fate}</span>
              </td>
            </>
          )}
        </Table>
      )}
      {conflicts.length > 0 && (
        <Checkbox checked={replace} onChange={setReplace}>
          Replace {count(conflicts.length, "different value")}. Old values stay in the history.
        </Checkbox>
      )}
      {warnings.slice(0, MOST_WARNINGS).map((warning) => (
        <Alert key={warning} tone="warn" text={warning} />
      ))}
      {unshown > 0 && (
        <details class="warnings">
          <summary>And {count(unshown, "more warning")}</summary>
          <p>{warnings.slice(MOST_WARNINGS).map(printable).join("\n")}</p>
        </details>
      )}
    </>
  );
}

function EncodingField({ source, retry }: { source: Source; retry(source: Source): void }) {
  return (
    <Field label={`Encoding of ${source.source}`}>
      {(control) => (
        <select
          value={source.encoding ?? "utf-8"}
          onChange={(event) => retry({ ...source, encoding: event.currentTarget.value })}
          {...control}
        >
          {["utf-8", ...ENCODINGS].map((encoding) => (
            <option key={encoding}>{encoding}</option>
          ))}
        </select>
      )}
    </Field>
  );
}

/** Takes a pasted, chosen or dropped file, shows by name what it would do, and then does just that. */
export function ImportForm({
  dropped,
  byName,
  onClose,
}: {
  dropped?: File;
  byName: Map<string, Listed>;
  onClose(): void;
}) {
  const page = usePage();
  const { ask, tell, own, local } = page;
  const [target, setTarget] = useState(own);
  const task = useTask();
  const [text, setText] = useState("");
  const [source, setSource] = useState<Source>();
  const [preview, setPreview] = useState<Preview>();
  const [replace, setReplace] = useState(false);
  const plan = preview ? [...preview.added, ...(replace ? preview.conflicts : [])] : [];
  const isFile = source !== undefined && "base64" in source.content;

  async function look(next: Source, into = target): Promise<void> {
    const fresh = into.id === local?.id && !local.exists;
    setTarget(into);
    setSource(next);
    setPreview(undefined);
    setReplace(false);
    setPreview(await ask("preview", { ...next, fresh, vault: fresh ? own.id : into.id }));
  }
  const lookAtFile = (file: File): Promise<void> =>
    task.run(async () => {
      const { name, base64 } = await readUpload(file, MOST_FILE_MIB);
      await look({ source: name, content: { base64 } }, local && isPersonal(name) ? local : target);
    });
  useEffect(() => void (dropped && lookAtFile(dropped)), [dropped]);

  async function submit(): Promise<void> {
    if (!source || !preview) return look({ source: "pasted text", content: { text } });
    try {
      await prepare(page, target);
      await ask("import", { ...source, plan, vault: target.id });
    } catch (error) {
      if (!(error instanceof Failure) || (error.reason !== "changed" && error.reason !== "exists")) throw error;
      await look(source);
      throw new Error("The vault changed after the preview, so nothing was imported. This is the new preview.");
    }
    const reminder = isFile ? `. ${source.source} still holds them in plain text.` : "";
    tell(`Imported ${count(plan.length, "secret")}${within(target)}${reminder}`);
    onClose();
  }

  function retarget(into: Layer): void {
    if (source && preview) void task.run(() => look(source, into));
    else if (!task.busy) setTarget(into);
  }

  function remarkOn(name: string): string | undefined {
    const { layer, reference } = byName.get(name) ?? {};
    if (!layer || layer.id === target.id) return reference && "holds a reference";
    return `${layer.id === local?.id ? "hidden by" : "overrides"} ${printable(layer.label)}`;
  }

  function back(): void {
    setSource(undefined);
    setPreview(undefined);
    task.clear();
  }

  return (
    <FormDialog
      title={preview && source ? `Import ${source.source}` : "Import secrets"}
      verb={preview ? `Import ${count(plan.length, "secret")}` : "Preview"}
      disabled={preview ? plan.length === 0 : text.trim() === ""}
      busy={task.busy}
      error={task.error}
      onSubmit={() => task.run(submit)}
      onBack={preview && back}
      onClose={onClose}
    >
      {preview ? (
        <Plan preview={preview} remarkOn={remarkOn} replace={replace} setReplace={setReplace} />
      ) : (
        <Field
          label="Paste a .env or JSON file"
          hint="Or drop one on this page. You see the names before anything is written."
          tools={
            <FileButton tone="quiet" onFile={lookAtFile}>
              Choose a file
            </FileButton>
          }
        >
          {(control) => (
            <textarea
              class="mono"
              rows={9}
              data-first
              placeholder={"DATABASE_URL=postgres://…\nAPI_KEY=…"}
              value={text}
              onInput={(event) => setText(event.currentTarget.value)}
              {...control}
              {...VERBATIM}
            />
          )}
        </Field>
      )}
      <TargetField choices={local ? [own, local] : [own]} target={target} onChange={retarget} />
      <Alert
        tone="warn"
        text={
          source &&
          isPersonal(source.source) &&
          target.kind !== "local" &&
          `${source.source} looks personal. Whoever shares \`${target.path}\` will get its values.`
        }
      />
      {isFile && (source.encoding !== undefined || task.error?.includes("--encoding")) && (
        <EncodingField source={source} retry={(next) => task.run(() => look(next))} />
      )}
    </FormDialog>
  );
}
