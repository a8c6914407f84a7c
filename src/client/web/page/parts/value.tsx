import { useState } from "preact/hooks";
import { printable } from "../../../../base/printable.js";
import type { Replies } from "../../contract.js";
import { usePage } from "../context.js";
import { copy, download } from "../transfer.js";
import { count, messageOf } from "../wording.js";
import { IconButton } from "./controls.js";

interface ValueProps {
  name: string;
  /** A past version; by default, the current one. */
  version?: number;
  /** The layer whose version that is. */
  vault?: string;
  /** Give a reference's template in place of its value. */
  template?: boolean;
  /** The value of a setting, which is shown with no click. */
  plain?: string;
  /** Why a reference does not resolve. */
  broken?: string;
  expired: boolean;
  /** Show every line, rather than what fits in a row. */
  whole?: boolean;
}

function Shown({ content, whole }: { content: Replies["read"]; whole?: boolean }) {
  if (!("text" in content)) return <span class="faint">Binary, {count(content.bytes, "byte")}</span>;
  if (content.text === "") return <span class="faint">Empty</span>;
  const lines = content.text.split(/\r?\n/);
  if (whole) return <pre>{lines.map((line) => line.split("\t").map(printable).join("\t")).join("\n")}</pre>;
  const height = lines.at(-1) === "" ? lines.length - 1 : lines.length;
  return (
    <>
      <samp>{printable(lines[0]?.slice(0, 500) ?? "")}</samp>
      {height > 1 && <span class="badge">{count(height, "line")}</span>}
    </>
  );
}

/** A masked value. It is fetched at a click and kept only here, so it goes when this does: key it by its stamp. */
export function Value({ name, version, vault, template, plain, broken, expired, whole }: ValueProps) {
  const { ask, tell } = usePage();
  const [revealed, setContent] = useState<Replies["read"]>();
  const [busy, setBusy] = useState(false);
  const content = plain === undefined ? revealed : { text: plain, bytes: plain.length };
  const label = `${template ? "the template of " : ""}${version === undefined ? name : `version ${version}`}`;
  const read = (): Promise<Replies["read"]> => ask("read", { name, version, vault, unresolved: template });
  const complain = (error: unknown): void => tell(messageOf(error), "bad");

  async function toggle(): Promise<void> {
    if (content) return setContent(undefined);
    if (busy) return;
    setBusy(true);
    await read().then(setContent, complain);
    setBusy(false);
  }

  if (expired) {
    if (revealed) setContent(undefined);
    return <div class={`value faint ${whole ? "whole" : ""}`}>No longer served</div>;
  }
  return (
    <div class={`value ${whole ? "whole" : ""}`}>
      <div class="value-text">
        {content ? (
          <Shown content={content} whole={whole} />
        ) : broken ? (
          <span class="broken" title={broken}>
            {/* A row has little room, and already gives the name that the chain starts with. */}
            Broken: {broken.replace(/^\S+ -> (?=.*, which)/, "needs ")}
          </span>
        ) : (
          <span class="mask" role="img" aria-label="Hidden">
            ••••••••••••
          </span>
        )}
      </div>
      {plain !== undefined ? (
        <span class="icon-button blank" />
      ) : (
        <IconButton
          icon={content ? "hide" : "show"}
          label={`${content ? "Hide" : "Reveal"} ${label}`}
          busy={busy}
          onClick={toggle}
        />
      )}
      {content && !("text" in content) ? (
        <IconButton icon="download" label={`Download ${label}`} onClick={() => download(name, content)} />
      ) : (
        <IconButton
          icon="copy"
          label={`Copy ${label}`}
          onClick={() => copy(name, read()).then(() => tell(`Copied ${label}`), complain)}
        />
      )}
    </div>
  );
}
