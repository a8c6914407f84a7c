import { printable } from "../../../../base/printable.js";
import { namesIn } from "../../../../vault/secrets/template.js";
import type { Listed } from "../../contract.js";
import { useLoaded, usePage, useTask } from "../context.js";
import { Button } from "../parts/controls.js";
import { Dialog } from "../parts/dialog.js";
import { labelsOf, within } from "../parts/layers.js";
import { Alert, Expiry, When } from "../parts/messages.js";
import { Value } from "../parts/value.js";
import { absolute, freshness } from "../wording.js";

/** What can be done to a secret from its sheet. */
export type Deed = "edit" | "regenerate" | "rename" | "delete";

function History({ secret: { name, revision, layer } }: { secret: Listed }) {
  const { ask, tell, readOnly } = usePage();
  const task = useTask();
  const { value: versions, error } = useLoaded(() => ask("history", { name, vault: layer.id }), revision);
  async function restore(to: number): Promise<void> {
    const { version } = await ask("rollback", { name, to, vault: layer.id });
    tell(`Restored version ${to} of ${name}${within(layer)}, as version ${version}`);
  }
  const past = versions?.slice(1);
  return (
    <section>
      <h3>History{printable(within(layer))}</h3>
      <Alert text={error ?? task.error} />
      {past?.length === 0 && <p class="faint">No earlier values. When this one is replaced, it will be kept here.</p>}
      <ol class="history">
        {past?.map(({ version, updated, expires, reference }) => (
          <li key={`${version}@${updated}`}>
            <div class="history-head">
              <strong>Version {version}</strong>
              {reference && <span class="badge">Template</span>}
              <When time={updated} />
              {!readOnly && layer.kind !== "base" && freshness(expires) !== "expired" && (
                <Button
                  tone="quiet"
                  label={`Restore version ${version}`}
                  onClick={() => task.run(() => restore(version))}
                >
                  Restore
                </Button>
              )}
            </div>
            <Value
              name={name}
              version={version}
              vault={layer.id}
              template={reference !== undefined}
              expired={freshness(expires) === "expired"}
              whole
            />
          </li>
        ))}
      </ol>
    </section>
  );
}

const ORIGINS = { own: "This vault", base: "Inherited", local: "Local, on this machine only" };

function Deeds({ secret: { name, layer }, onDeed }: { secret: Listed; onDeed(deed: Deed): void }) {
  const { visit } = usePage();
  // Other vaults may share a base, so what cannot be undone is done from the base's own list.
  if (layer.kind === "base") {
    return (
      <div class="deeds">
        <Button icon="edit" onClick={() => onDeed("edit")}>
          Override here
        </Button>
        <Button icon="more" onClick={() => visit(layer.id, name)}>
          Open in {printable(layer.label)}
        </Button>
      </div>
    );
  }
  return (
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
  );
}

/** One secret: its whole value, its facts and its past. */
export function Details({ secret, onDeed, onClose }: { secret: Listed; onDeed(deed: Deed): void; onClose(): void }) {
  const { readOnly } = usePage();
  const { name, revision, stamp, version, updated, expires, note, layer, hides, reference, plain, broken } = secret;
  const expired = freshness(expires) === "expired";
  return (
    <Dialog sheet title={name} onClose={onClose}>
      <div class="dialog-body">
        <Value key={stamp} name={name} plain={plain} expired={expired} whole />
        <Alert text={broken && `This reference cannot be resolved: ${broken}.`} />
        <Alert
          tone="warn"
          text={expired && !readOnly && "It has expired. Edit it to set a new value or a later expiry."}
        />
        {!readOnly && <Deeds secret={secret} onDeed={onDeed} />}
        {reference && (
          <section>
            <h3>Template</h3>
            <Value key={revision} name={name} template expired={expired} whole />
          </section>
        )}
        <dl class="facts">
          {(layer.kind !== "own" || hides.length > 0) && (
            <>
              <dt>Layer</dt>
              <dd>
                {ORIGINS[layer.kind]} <span class="faint">{printable(layer.path)}</span>
              </dd>
              <dt>Hides</dt>
              <dd>{hides.length > 0 ? `The value in ${labelsOf(hides)}` : <span class="faint">Nothing</span>}</dd>
            </>
          )}
          {reference && (
            <>
              <dt>Refers to</dt>
              <dd class="mono">{namesIn(reference).join(", ") || <span class="faint">Nothing</span>}</dd>
            </>
          )}
          {secret.secret === false && (
            <>
              <dt>Kind</dt>
              <dd>
                A setting, not a secret
                {plain === undefined && (
                  <span class="faint">
                    Masked if it draws on a secret, is long or binary, or reads need confirming.
                  </span>
                )}
              </dd>
            </>
          )}
          {secret.env === false && (
            <>
              <dt>Environments</dt>
              <dd>Left out, unless it is asked for by name</dd>
            </>
          )}
          {secret.hosts && (
            <>
              <dt>Hosts</dt>
              <dd class="mono">{printable(secret.hosts.join(", "))}</dd>
            </>
          )}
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
        <History key={layer.id} secret={secret} />
      </div>
    </Dialog>
  );
}
