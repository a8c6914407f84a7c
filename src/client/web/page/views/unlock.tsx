import { useLayoutEffect, useRef, useState } from "preact/hooks";
import { printable } from "../../../../base/printable.js";
import type { LockReason } from "../../../../vault/info.js";
import type { Layer, Status, Ways } from "../../contract.js";
import { usePage, useTask } from "../context.js";
import { Button, Field, FileButton, Segments, VERBATIM } from "../parts/controls.js";
import { Alert, Notice } from "../parts/messages.js";
import { readUpload, type Upload } from "../transfer.js";

const WHY: Partial<Record<LockReason, string>> = {
  idle: "It locked itself after a time without use.",
  "max-lifetime": "It reached the longest time that it may stay unlocked.",
  rotated: "Its master key was rotated elsewhere.",
  replaced: "Its file was replaced by another vault.",
  shutdown: "The daemon stopped.",
};

const SAVED = {
  keychain: "Unlock with the keychain",
  identity: "Unlock with your identity",
  passphrase: "Unlock with the given passphrase",
};

const WAYS = { passphrase: "Passphrase", identity: "Identity" };

interface UnlockProps {
  /** The layer that the form asks for. */
  asked: Layer;
  locks: NonNullable<Status["locks"]>;
  ways: Ways;
  reason: LockReason | undefined;
}

/** The form that a locked vault shows. It offers only the ways that this vault has. */
export function Unlock({ asked, locks, ways, reason }: UnlockProps) {
  const { ask, own } = usePage();
  const [task, savedTask] = [useTask(), useTask()];
  const [way, setWay] = useState<keyof typeof WAYS>(ways.passphrase ? "passphrase" : "identity");
  const [file, setFile] = useState<Upload>();
  const input = useRef<HTMLInputElement>(null);
  const needsFile = way === "identity" || ways.keyFile;
  const fileLabel = way === "identity" ? "identity file" : "key file";
  useLayoutEffect(() => input.current?.focus(), []);

  async function unlock(): Promise<void> {
    savedTask.clear();
    if (way === "passphrase" && needsFile && !file) throw new Error("This vault also needs its key file. Choose it.");
    try {
      await ask("unlock", { way, passphrase: input.current?.value, file: file?.base64 });
    } finally {
      if (input.current) input.current.value = "";
      input.current?.focus();
    }
  }
  function submit(event: Event): void {
    event.preventDefault();
    void task.run(unlock);
  }
  function unlockSaved(): void {
    task.clear();
    void savedTask.run(() => ask("unlock", { way: "saved" }));
  }
  function choose(next: typeof way): void {
    setWay(next);
    setFile(undefined);
    task.clear();
  }

  const isOwn = asked.id === own.id;
  const advice = isOwn
    ? `Unlock \`${asked.path}\` to see and change its secrets.`
    : `\`${own.path}\` takes values from \`${asked.path}\`. Unlock that too.`;
  return (
    <Notice
      icon="lock"
      title={isOwn ? "This vault is locked" : `${printable(asked.label)} is locked`}
      text={`${(reason && WHY[reason]) ?? ""} ${advice}`}
    >
      {locks.length > 1 && (
        <ul class="locks" aria-label="Layers">
          {locks.map(({ id, label, locked }) => (
            <li key={id} class={`badge ${locked ? "" : "good"}`}>
              {printable(label)}: {locked ? "locked" : "unlocked"}
            </li>
          ))}
        </ul>
      )}
      <form class="unlock" onSubmit={submit}>
        {ways.passphrase && ways.identity && (
          <Segments label="Unlock with" options={WAYS} value={way} onChange={choose} />
        )}
        {needsFile && (
          <div class="file">
            <span>{file?.name ?? `No ${fileLabel} chosen`}</span>
            <FileButton onFile={(chosen) => task.run(async () => setFile(await readUpload(chosen, 16)))}>
              Choose {fileLabel}
            </FileButton>
          </div>
        )}
        <Field
          label={
            way === "identity"
              ? "Its passphrase or PIN, if it has one"
              : isOwn
                ? "Passphrase"
                : `Passphrase for ${printable(asked.path)}`
          }
          hint={locks.filter(({ locked }) => locked).length > 1 && "It opens every layer that it fits."}
        >
          {(control) => (
            <input type="password" ref={input} required={way === "passphrase"} {...control} {...VERBATIM} />
          )}
        </Field>
        <Alert text={task.error ?? savedTask.error} />
        <Button tone="primary" icon="unlock" busy={task.busy}>
          Unlock
        </Button>
        {ways.saved && (
          <Button icon="key" busy={savedTask.busy} onClick={unlockSaved}>
            {SAVED[ways.saved]}
          </Button>
        )}
      </form>
    </Notice>
  );
}
