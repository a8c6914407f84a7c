import { isInForegroundOf, modesOf, setModes } from "../../../system/pty.js";
import type { Wrapper } from "../launch.js";

/** Puts our terminal's modes back afterwards: a command that is ended while it reads single keys leaves them raw. */
export const restoringModes: Wrapper = async (launch, next) => {
  const modes = isInForegroundOf(0) ? modesOf(0) : undefined;
  try {
    return await next(launch);
  } finally {
    if (isInForegroundOf(0)) setModes(0, modes);
  }
};
