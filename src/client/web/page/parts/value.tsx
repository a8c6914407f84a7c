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

/** A masked value. It is fetched at a click and kept only here, so it goes when this does: key it by revision. */
export function Value({ name, version, expired, whole }: ValueProps) {
  const { ask, tell } = usePage();
  const [content, setContent] = useState<Replies["read"]>();
  const [busy, setBusy] = useState(false);
  const label = version === undefined ? name : `version ${version}`;
  const read = (): Promise<Replies["read"]> => ask("read", { name, version });
  const complain = (error: unknown): void => tell(messageOf(error), "bad");

  async function toggle(): Promise<void> {
    if (content) return setContent(undefined);
    if (busy) return;
    setBusy(true);
    await read().then(setContent, complain);
    setBusy(false);
  }

  if (expired) {
    if (content) setContent(undefined);
    return <div class={`value faint ${whole ? "whole" : ""}`}>No longer served</div>;
  }
  return (
    <div class={`value ${whole ? "whole" : ""}`}>
      <div class="value-text">
        {content ? (
          <Shown content={content} whole={whole} />
        ) : (
          <span class="mask" role="img" aria-label="Hidden">
            ••••••••••••
          </span>
        )}
      </div>
      <IconButton
        icon={content ? "hide" : "show"}
        label={`${content ? "Hide" : "Reveal"} ${label}`}
        busy={busy}
        onClick={toggle}
      />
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
