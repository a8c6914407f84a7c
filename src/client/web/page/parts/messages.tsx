import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef } from "preact/hooks";
import { printable } from "../../../../base/printable.js";
import { absolute, freshness, relative } from "../wording.js";
import { Button } from "./controls.js";
import { Icon, type IconName } from "./icon.js";

/** A message of ours, with its `commands` set as code. */
export function Prose({ text }: { text: string }) {
  const parts = printable(text).split(/`([^`]+)`/);
  return <>{parts.map((part, at) => (at % 2 === 1 ? <code key={at}>{part}</code> : part))}</>;
}

/** A failure or a caution, in place. Nothing, without text. */
export function Alert({ text, tone = "bad" }: { text: string | false | undefined; tone?: "bad" | "warn" }) {
  if (!text) return null;
  return (
    <p class={`alert ${tone}`} role="alert">
      <Icon name="alert" />
      <span>
        <Prose text={text} />
      </span>
    </p>
  );
}

/** A caution with a button that deals with it. */
export function Caution({ texts, verb, onClick }: { texts: string[]; verb: string; onClick(): void }) {
  return (
    <div class="caution">
      <div>
        {texts.map((text) => (
          <Alert key={text} tone="warn" text={text} />
        ))}
      </div>
      <Button onClick={onClick}>{verb}</Button>
    </div>
  );
}

/** What writes did besides what was asked. It stays until it has been read. */
export function Notes({ notes, onDismiss }: { notes: string[]; onDismiss(): void }) {
  return notes.length > 0 ? <Caution texts={notes} verb="Dismiss" onClick={onDismiss} /> : null;
}

interface NoticeProps {
  icon: IconName;
  tone?: "bad";
  title: string;
  text: string;
  children?: ComponentChildren;
}

/** Fills the space where there is nothing else to show, and says why. */
export function Notice({ icon, tone, title, text, children }: NoticeProps) {
  return (
    <section class="notice" role={tone && "alert"}>
      <span class={`emblem ${tone ?? ""}`}>
        <Icon name={icon} />
      </span>
      <h2>{title}</h2>
      <p>
        <Prose text={text} />
      </p>
      {children}
    </section>
  );
}

export function Loading() {
  return (
    <div class="notice" role="status" aria-label="Loading">
      <span class="spinner late" />
    </div>
  );
}

export function When({ time }: { time: string }) {
  return (
    <time dateTime={time} title={absolute(time)}>
      {relative(time)}
    </time>
  );
}

export function Expiry({ expires }: { expires: string | undefined }) {
  if (expires === undefined) return <span class="faint">Never</span>;
  const state = freshness(expires);
  return (
    <span class={{ lasting: "", soon: "badge warn", expired: "badge bad" }[state]} title={absolute(expires)}>
      {state === "expired" ? "Expired" : relative(expires)}
    </span>
  );
}

/** A passing message. */
export interface Told {
  message: string;
  tone: "good" | "bad";
}

/** A popover is the one thing that can be shown above an open dialog. */
export function Toast({ told }: { told: Told | undefined }) {
  const box = useRef<HTMLDivElement>(null);
  useLayoutEffect(() => {
    box.current?.togglePopover(false);
    if (told) box.current?.showPopover();
  }, [told]);
  return (
    <div ref={box} popover="manual" class={`toast ${told?.tone ?? ""}`} aria-hidden="true">
      <Icon name={told?.tone === "bad" ? "alert" : "check"} />
      <span>
        <Prose text={told?.message ?? ""} />
      </span>
    </div>
  );
}
