import { printable } from "../../../../base/printable.js";
import type { SecretInfo } from "../../../../vault/info.js";
import { useLoaded, usePage, useTask } from "../context.js";
import { Button } from "../parts/controls.js";
import { Dialog } from "../parts/dialog.js";
import { Alert, Expiry, When } from "../parts/messages.js";
import { Value } from "../parts/value.js";
import { absolute, freshness } from "../wording.js";

/** What can be done to a secret from its sheet. */
export type Deed = "edit" | "regenerate" | "rename" | "delete";

function History({ secret: { name, revision } }: { secret: SecretInfo }) {
  const { ask, tell, readOnly } = usePage();
  const task = useTask();
  const { value: versions, error } = useLoaded(() => ask("history", { name }), revision);
  async function restore(to: number): Promise<void> {
    const { version } = await ask("rollback", { name, to });
    tell(`Restored version ${to} of ${name}, as version ${version}`);
  }
  const past = versions?.slice(1);
  return (
    <section>
      <h3>History</h3>
      <Alert text={error ?? task.error} />
      {past?.length === 0 && <p class="faint">No earlier values. When this one is replaced, it will be kept here.</p>}
      <ol class="history">
        {past?.map(({ version, updated, expires }) => (
          <li key={`${version}@${updated}`}>
            <div class="history-head">
              <strong>Version {version}</strong>
              <When time={updated} />
              {!readOnly && freshness(expires) !== "expired" && (
                <Button
                  tone="quiet"
                  label={`Restore version ${version}`}
                  onClick={() => task.run(() => restore(version))}
                >
                  Restore
                </Button>
              )}
            </div>
            <Value name={name} version={version} expired={freshness(expires) === "expired"} whole />
          </li>
        ))}
      </ol>
    </section>
  );
}

/** One secret: its whole value, its facts and its past. */
export function Details({
  secret,
  onDeed,
  onClose,
}: {
  secret: SecretInfo;
  onDeed(deed: Deed): void;
  onClose(): void;
}) {
  const { readOnly } = usePage();
  const { name, revision, version, updated, expires, note } = secret;
  const expired = freshness(expires) === "expired";
  return (
    <Dialog sheet title={name} onClose={onClose}>
      <div class="dialog-body">
        <Value key={revision} name={name} expired={expired} whole />
        <Alert
          tone="warn"
          text={expired && !readOnly && "It has expired. Edit it to set a new value or a later expiry."}
        />
        {!readOnly && (
          <div class="deeds">
            <Button icon="edit" onClick={() => onDeed("edit")}>
              Edit
            </Button>
            <Button icon="dice" onClick={() => onDeed("regenerate")}>
              Generate
            </Button>
            <Button icon="tag" onClick={() => onDeed("rename")}>
              Rename
            </Button>
            <Button icon="trash" tone="quiet-danger" onClick={() => onDeed("delete")}>
              Delete
            </Button>
          </div>
        )}
        <dl class="facts">
          <dt>Note</dt>
          <dd>{note ? printable(note) : <span class="faint">None</span>}</dd>
          <dt>Version</dt>
          <dd>{version}</dd>
          <dt>Updated</dt>
          <dd>
            <When time={updated} /> <span class="faint">{absolute(updated)}</span>
          </dd>
          <dt>Expires</dt>
          <dd>
            <Expiry expires={expires} /> {expires && <span class="faint">{absolute(expires)}</span>}
          </dd>
        </dl>
        <History secret={secret} />
      </div>
    </Dialog>
  );
}
