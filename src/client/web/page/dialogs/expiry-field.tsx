import { Field, VERBATIM } from "../parts/controls.js";
import { relative } from "../wording.js";

const LIFETIMES = {
  never: "Never",
  "1h": "In an hour",
  "1d": "In a day",
  "7d": "In a week",
  "30d": "In 30 days",
  "90d": "In 90 days",
  "365d": "In a year",
  other: "After…",
};

interface ExpiryFieldProps {
  /** The expiry that may be kept. */
  kept: string | undefined;
  choice: string;
  setChoice(choice: string): void;
  other: string;
  setOther(duration: string): void;
}

export function ExpiryField({ kept, choice, setChoice, other, setOther }: ExpiryFieldProps) {
  return (
    <div class="pair">
      <Field label="Expires">
        {(control) => (
          <select value={choice} onChange={(event) => setChoice(event.currentTarget.value)} {...control}>
            {kept && <option value="keep">As it is: {relative(kept)}</option>}
            {Object.entries(LIFETIMES).map(([ttl, label]) => (
              <option key={ttl} value={ttl}>
                {label}
              </option>
            ))}
          </select>
        )}
      </Field>
      {choice === "other" && (
        <Field label="Duration">
          {(control) => (
            <input
              required
              placeholder="1h30m"
              value={other}
              onInput={(event) => setOther(event.currentTarget.value)}
              {...control}
              {...VERBATIM}
            />
          )}
        </Field>
      )}
    </div>
  );
}
