import { type ComponentChildren, createContext } from "preact";
import { useContext, useId, useLayoutEffect, useRef } from "preact/hooks";
import { Button, IconButton } from "./controls.js";
import { Alert } from "./messages.js";

/** The passing message that is on show. */
export const AnnouncementContext = createContext("");

/** Reads the passing message out. An open dialog silences all that is outside it, so each has one of these too. */
export function Announcer() {
  return (
    <p class="unseen" role="status">
      {useContext(AnnouncementContext)}
    </p>
  );
}

interface DialogProps {
  title: string;
  /** A sheet at the side, which a click beside it closes. A form never closes that way, lest typing be lost. */
  sheet?: boolean;
  onClose(): void;
  children: ComponentChildren;
}

/** A modal dialog. The browser keeps the focus inside it, and closes it at Escape. */
export function Dialog({ title, sheet, onClose, children }: DialogProps) {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  useLayoutEffect(() => {
    const [element, opener] = [dialog.current, document.activeElement];
    const clicked = ({ target }: Event): void => void (sheet && target === element && element?.close());
    element?.addEventListener("mousedown", clicked);
    element?.showModal();
    element?.querySelector<HTMLElement>("[data-first]")?.focus();
    return () => {
      setTimeout(() => document.activeElement === document.body && opener instanceof HTMLElement && opener.focus());
    };
  }, []);
  return (
    <dialog ref={dialog} class={sheet ? "sheet" : ""} aria-labelledby={id} onClose={onClose}>
      <div class="dialog">
        <div class="dialog-head">
          <h2 id={id}>{title}</h2>
          <IconButton icon="close" label="Close" onClick={onClose} />
        </div>
        {children}
        <Announcer />
      </div>
    </dialog>
  );
}

interface FormDialogProps extends DialogProps {
  /** The label of the button that submits. */
  verb: string;
  danger?: boolean;
  disabled?: boolean;
  busy: boolean;
  error: string | undefined;
  onSubmit(): unknown;
  /** Takes the place of Cancel. */
  onBack?(): void;
}

/** A dialog that asks for something. Ctrl-Enter submits it from a field of several lines too. */
export function FormDialog(props: FormDialogProps) {
  const { verb, danger, disabled, busy, error, onSubmit, onBack, onClose } = props;
  const body = useRef<HTMLDivElement>(null);
  // A control that goes, or is disabled, takes the focus with it, and then no key would reach the form.
  useLayoutEffect(() => {
    if (!document.activeElement?.matches("body, :disabled")) return;
    (body.current?.querySelector<HTMLElement>("[data-first]") ?? body.current)?.focus();
  });
  function submit(event: Event): void {
    event.preventDefault();
    if (!disabled) onSubmit();
  }
  function pressed(event: KeyboardEvent & { currentTarget: HTMLFormElement }): void {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    event.currentTarget.requestSubmit();
  }
  return (
    <Dialog title={props.title} onClose={onClose}>
      <form onSubmit={submit} onKeyDown={pressed}>
        <div class="dialog-body" ref={body} tabIndex={-1}>
          {props.children}
        </div>
        <div class="dialog-foot">
          <Alert text={error} />
          <Button onClick={onBack ?? onClose}>{onBack ? "Back" : "Cancel"}</Button>
          <Button tone={danger ? "danger" : "primary"} busy={busy} disabled={disabled}>
            {verb}
          </Button>
        </div>
      </form>
    </Dialog>
  );
}
