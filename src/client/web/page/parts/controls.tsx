import type { ComponentChildren } from "preact";
import { useEffect, useId, useRef } from "preact/hooks";
import { Icon, type IconName } from "./icon.js";

/** For every field: the browser must not remember, correct or send off what is typed here. */
export const VERBATIM = { autocomplete: "off", autocapitalize: "off", spellcheck: false } as const;

interface ButtonProps {
  icon?: IconName;
  tone?: "primary" | "danger" | "quiet" | "quiet-danger";
  /** Without it, the button submits its form. */
  onClick?(): unknown;
  /** Unlike `disabled`, this keeps the focus. */
  busy?: boolean;
  disabled?: boolean;
  label?: string;
  children: ComponentChildren;
}

export function Button({ icon, tone, onClick, busy, disabled, label, children }: ButtonProps) {
  return (
    <button
      type={onClick ? "button" : "submit"}
      class={`button ${tone ?? ""}`}
      onClick={onClick}
      disabled={disabled}
      aria-busy={busy}
      aria-label={label}
    >
      {busy ? <span class="spinner" /> : icon && <Icon name={icon} />}
      {children}
    </button>
  );
}

export function IconButton(props: { icon: IconName; label: string; onClick(): unknown; busy?: boolean }) {
  const { icon, label, onClick, busy } = props;
  return (
    <button type="button" class="icon-button" aria-label={label} title={label} aria-busy={busy} onClick={onClick}>
      {busy ? <span class="spinner" /> : <Icon name={icon} />}
    </button>
  );
}

interface FieldProps {
  label: string;
  hint?: ComponentChildren;
  /** Small buttons beside the label. */
  tools?: ComponentChildren;
  children(control: { id: string; "aria-describedby": string | undefined }): ComponentChildren;
}

/** A control with its label and hint. */
export function Field({ label, hint, tools, children }: FieldProps) {
  const id = useId();
  return (
    <div class="field">
      <div class="field-head">
        <label for={id}>{label}</label>
        {tools}
      </div>
      {children({ id, "aria-describedby": hint ? `${id}-hint` : undefined })}
      {hint && (
        <p class="hint" id={`${id}-hint`}>
          {hint}
        </p>
      )}
    </div>
  );
}

export function Checkbox(props: { checked: boolean; onChange(checked: boolean): void; children: ComponentChildren }) {
  return (
    <label class="checkbox">
      <input
        type="checkbox"
        checked={props.checked}
        onChange={(event) => props.onChange(event.currentTarget.checked)}
      />
      {props.children}
    </label>
  );
}

/** A button that opens the browser's file chooser. */
export function FileButton(props: { tone?: "quiet"; onFile(file: File): unknown; children: ComponentChildren }) {
  const input = useRef<HTMLInputElement>(null);
  function chosen({ currentTarget }: { currentTarget: HTMLInputElement }): void {
    const file = currentTarget.files?.[0];
    if (file) props.onFile(file);
    currentTarget.value = "";
  }
  return (
    <>
      <Button icon="upload" tone={props.tone} onClick={() => input.current?.click()}>
        {props.children}
      </Button>
      <input type="file" hidden ref={input} onChange={chosen} />
    </>
  );
}

/** Runs `act` when `key` is pressed outside every field and dialog. */
export function useShortcut(key: string, act: () => void): void {
  useEffect(() => {
    function pressed(event: KeyboardEvent): void {
      if (event.key !== key || event.ctrlKey || event.metaKey || event.altKey) return;
      if (document.querySelector("dialog[open], :is(input:not([type=checkbox]), textarea, select):focus")) return;
      event.preventDefault();
      act();
    }
    addEventListener("keydown", pressed);
    return () => removeEventListener("keydown", pressed);
  }, [key, act]);
}

export function Search({ label, value, onInput }: { label: string; value: string; onInput(value: string): void }) {
  const input = useRef<HTMLInputElement>(null);
  useShortcut("/", () => input.current?.select());
  function pressed(event: KeyboardEvent): void {
    if (event.key === "Escape") onInput("");
    if (event.key !== "ArrowDown") return;
    event.preventDefault();
    document.querySelector<HTMLElement>("main tbody button")?.focus();
  }
  return (
    <div class="search">
      <Icon name="search" />
      <input
        type="search"
        ref={input}
        aria-label={label}
        aria-keyshortcuts="/"
        placeholder={label}
        value={value}
        onInput={(event) => onInput(event.currentTarget.value)}
        onKeyDown={pressed}
        {...VERBATIM}
      />
      {!value && <kbd>/</kbd>}
    </div>
  );
}

interface SegmentsProps<Option extends string> {
  label: string;
  options: Record<Option, string>;
  value: Option;
  onChange(value: Option): void;
}

/** Radio buttons that look like one switch. */
export function Segments<Option extends string>({ label, options, value, onChange }: SegmentsProps<Option>) {
  const group = useId();
  return (
    <fieldset class="segments" aria-label={label}>
      {(Object.keys(options) as Option[]).map((option) => (
        <label key={option}>
          <input type="radio" name={group} checked={option === value} onChange={() => onChange(option)} />
          {options[option]}
        </label>
      ))}
    </fieldset>
  );
}
