import { useState } from "preact/hooks";
import type { Listed, NewValue, Replies } from "../../contract.js";
import { type Task, usePage } from "../context.js";
import { lineEndsOf, withLineEnds } from "../line-ends.js";
import { Button, Checkbox, Field, FileButton, Segments, VERBATIM } from "../parts/controls.js";
import { Icon } from "../parts/icon.js";
import { Alert, Caution } from "../parts/messages.js";
import { readUpload, type Upload } from "../transfer.js";
import { count } from "../wording.js";

/** A value in the making. */
export interface Draft {
  mode: "text" | "random" | "file";
  text: string;
  crlf: boolean;
  /** Whether the text is the template of a reference. */
  expand: boolean;
  /** The stored text, once the user has asked to see it. */
  original?: string;
  length: string;
  charset: string;
  file?: Upload;
}

export const BLANK: Draft = { mode: "text", text: "", crlf: false, expand: false, length: "32", charset: "alnum" };

const MODES = { text: "Text", random: "Generate", file: "File" } as const;
const CHARSETS = {
  alnum: "Letters and digits",
  symbols: "Letters, digits and symbols",
  base64url: "URL-safe base64",
  hex: "Hexadecimal",
  alpha: "Letters",
  digits: "Digits",
};

/** The part of a draft that holds a stored text. */
export function loaded(text: string): Partial<Draft> {
  return { original: text, text: withLineEnds(text, false), crlf: lineEndsOf(text) === "crlf" };
}

/** What to store. Undefined where the draft changes nothing, so that an untouched value keeps its exact bytes. */
export function storable({ mode, text, crlf, original, length, charset, file }: Draft): NewValue | undefined {
  if (mode === "random") return { random: { length: Number(length), charset } };
  if (mode === "file") return file && { base64: file.base64 };
  const before = original ?? "";
  const untouched = text === withLineEnds(before, false) && (text === "" || crlf === (lineEndsOf(before) === "crlf"));
  return untouched ? undefined : { text: withLineEnds(text, crlf) };
}

interface ValueFieldProps {
  draft: Draft;
  change(part: Partial<Draft>): void;
  /** The secret whose value may be loaded. */
  stored: Listed | undefined;
  isNew: boolean;
  first: boolean;
  task: Task;
}

function hintFor({ text, original, expand }: Draft, isNew: boolean): string {
  if (/^\s|\s$/.test(text)) return "It starts or ends with a space or a line break, which is kept.";
  if (expand && (text !== "" || isNew))
    return "${NAME}, ${NAME|url} and ${NAME:-default} are filled in on reading. $${ is a literal ${.";
  if (text !== "") return "Stored exactly as it is here.";
  return isNew || original !== undefined ? "Several lines are fine." : "Leave it empty to keep the current value.";
}

function TextValue({ draft, change, stored, isNew, first, task }: ValueFieldProps) {
  const { ask } = usePage();
  const [binary, setBinary] = useState<number>();
  function take(content: Replies["read"]): void {
    if (!("text" in content)) setBinary(content.bytes);
    else change(loaded(content.text));
  }
  // One layer's own version, as it is stored: never a resolved reference, or a personal value that has come to hide it.
  const read = ({ name, version, layer }: Listed) => ask("read", { name, version, vault: layer.id, unresolved: true });
  const canLoad = stored !== undefined && draft.original === undefined && binary === undefined && draft.text === "";
  const load = canLoad && (
    <Button tone="quiet" icon="show" onClick={() => task.run(() => read(stored).then(take))}>
      Reveal current {stored.reference ? "template" : "value"}
    </Button>
  );
  const mixed = lineEndsOf(draft.original ?? "") === "mixed";
  return (
    <>
      <Field label="Value" tools={load} hint={hintFor(draft, isNew)}>
        {(control) => (
          <textarea
            class="mono"
            rows={5}
            value={draft.text}
            data-first={first || undefined}
            onInput={(event) => change({ text: event.currentTarget.value })}
            {...control}
            {...VERBATIM}
          />
        )}
      </Field>
      {/^[^\n]+\n+$/.test(draft.text) && (
        <Caution
          texts={[
            "This single line ends with a line break, which will be part of the value. To submit, press Ctrl-Enter.",
          ]}
          verb="Remove the line break"
          onClick={() => change({ text: draft.text.replace(/\n+$/, "") })}
        />
      )}
      <Checkbox checked={draft.expand} onChange={(expand) => change({ expand })}>
        A reference: fill in each {"${NAME}"} when it is read
      </Checkbox>
      {draft.text.includes("\n") && (
        <Checkbox checked={draft.crlf} onChange={(crlf) => change({ crlf })}>
          Windows line ends (CRLF)
        </Checkbox>
      )}
      <Alert
        tone="warn"
        text={mixed && "This value mixes kinds of line end. If you change it here, they all become one kind."}
      />
      <Alert
        tone="warn"
        text={binary !== undefined && `The value is binary (${count(binary, "byte")}). Replace it with text or a file.`}
      />
    </>
  );
}

function RandomValue({ draft, change }: ValueFieldProps) {
  return (
    <div class="pair">
      <Field label="Characters" hint="The value is made and stored without being shown.">
        {(control) => (
          <select
            value={draft.charset}
            onChange={(event) => change({ charset: event.currentTarget.value })}
            {...control}
          >
            {Object.entries(CHARSETS).map(([charset, label]) => (
              <option key={charset} value={charset}>
                {label}
              </option>
            ))}
          </select>
        )}
      </Field>
      <Field label="Length">
        {(control) => (
          <input
            type="number"
            min={1}
            required
            value={draft.length}
            onInput={(event) => change({ length: event.currentTarget.value })}
            {...control}
          />
        )}
      </Field>
    </div>
  );
}

function FileValue({ draft: { file }, change, task }: ValueFieldProps) {
  return (
    <div class="file">
      <Icon name={file ? "check" : "key"} />
      <span>{file ? `${file.name}, ${count(file.size, "byte")}` : "Any file up to 1 MiB, byte for byte."}</span>
      <FileButton onFile={(chosen) => task.run(async () => change({ file: await readUpload(chosen, 1) }))}>
        Choose a file
      </FileButton>
    </div>
  );
}

/** The part of the secret form where a value is typed, generated or taken from a file. */
export function ValueField(props: ValueFieldProps) {
  const { draft, change } = props;
  const Editor = { text: TextValue, random: RandomValue, file: FileValue }[draft.mode];
  return (
    <>
      <Segments
        label="Where the value comes from"
        options={MODES}
        value={draft.mode}
        onChange={(mode) => change({ mode })}
      />
      <Editor {...props} />
    </>
  );
}
