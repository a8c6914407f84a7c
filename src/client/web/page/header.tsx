import type { ComponentChildren } from "preact";
import { useEffect, useState } from "preact/hooks";
import { printable } from "../../../base/printable.js";
import type { Status } from "../contract.js";
import { usePage } from "./context.js";
import { Button } from "./parts/controls.js";
import { Icon } from "./parts/icon.js";
import { clock, messageOf } from "./wording.js";

const LAST_MOMENTS_MS = 30_000;

export function Header({ children }: { children?: ComponentChildren }) {
  return (
    <div class="bar">
      <h1>
        <img src="/icon.svg" alt="" width={26} height={26} />
        <span>env-vault</span>
      </h1>
      {children}
    </div>
  );
}

/** Says which vault is on show, and offers the others. */
export function Switcher(props: { status: Status; chosen: string; onSwitch(id: string): void }) {
  const { chosen, onSwitch } = props;
  const { place, places } = props.status;
  const all = places.some(({ id }) => id === place.id) ? places : [...places, place];
  return (
    <div class="switcher">
      {all.length > 1 ? (
        <select aria-label="Vault" value={chosen} onChange={(event) => onSwitch(event.currentTarget.value)}>
          {all.map(({ id, label }) => (
            <option key={id} value={id}>
              {printable(label)}
            </option>
          ))}
        </select>
      ) : (
        <strong>{printable(place.label)}</strong>
      )}
      <span class="path" title={printable(place.id)}>
        {printable(place.path)}
      </span>
    </div>
  );
}

function Countdown({ deadline, verb }: { deadline: number; verb: string }) {
  const [, tick] = useState(0);
  useEffect(() => {
    const timer = setInterval(() => tick(Date.now()), 250);
    return () => clearInterval(timer);
  }, []);
  const left = deadline - Date.now();
  return (
    <span class={`state ${left < LAST_MOMENTS_MS ? "warn" : "good"}`} role="timer">
      <Icon name="unlock" />
      {verb} in {clock(left)}
    </span>
  );
}

/** Whether the vault is unlocked and for how long, with the button that locks it. `at` is when the status came. */
export function LockState({ status: { state, locks, isGrant }, at }: { status: Status; at: number }) {
  const { ask, tell } = usePage();
  if (!state) return null;
  const lock = (): unknown => ask("lock", {}).catch((error: unknown) => tell(messageOf(error), "bad"));
  return (
    <div class="lock-state">
      {state.timeLeftMs === null ? (
        <span class={`state ${state.locked ? "" : "good"}`}>
          <Icon name={state.locked ? "lock" : "unlock"} />
          {state.locked ? "Locked" : "Unlocked"}
        </span>
      ) : (
        <Countdown deadline={at + state.timeLeftMs} verb={isGrant ? "Ends" : "Locks"} />
      )}
      {(!state.locked || locks?.some(({ locked }) => !locked)) && !isGrant && <Button onClick={lock}>Lock</Button>}
    </div>
  );
}
