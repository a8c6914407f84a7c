import { hasCode } from "../../../base/errors.js";
import { printable } from "../../../base/printable.js";
import { spawnAskpass } from "../../../system/askpass.js";
import { childEnvironment } from "../../../system/environment.js";
import { type Inquiry, OPEN_MS } from "./inquiry.js";
import { wording } from "./question.js";

const FIELDS = { value: "Value:", passphrase: "Passphrase:", identity: "Passphrase:", pin: "PIN or passphrase:" };

/** Puts a question through an askpass program, until it has ended. Cancelling, or an empty answer, declines. */
export async function askInDialog(program: string, inquiry: Inquiry): Promise<void> {
  const field = FIELDS[inquiry.question.wants.kind];
  for (let preface = ""; !inquiry.verdict; preface = "Wrong passphrase. ") {
    const text = printable(`${preface}${wording(inquiry.question)} ${field}`);
    const dialog = spawnAskpass(program, text, childEnvironment(), OPEN_MS);
    inquiry.signal.addEventListener("abort", dialog.dismiss);
    const answer = await dialog.answer;
    if (!answer?.bytes.length) return inquiry.end("declined");
    try {
      await inquiry.submit(answer.bytes);
    } catch (error) {
      if (!hasCode(error, "DENIED") || inquiry.question.wants.kind === "value") throw error;
    } finally {
      answer.wipe();
    }
  }
}
